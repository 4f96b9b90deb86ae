"""Four-dimensional SU(N) with the Wilson action. Start reading at action.py."""

from collections.abc import Callable
from functools import partial

from ne_mpi.config.settings import Layer, Level, Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.census import Defects, patches_of
from ne_mpi.models.description import Description, Search
from ne_mpi.models.patches import full_vectors

LARGEST_N = 16
_LEVELS = (Level(0, 1, 0), Level(1, 6, 1), Level(2, 36, 2), Level(3, 216, 4))
_MOVES = {
    "c_prior": 0.3,
    "friction": (0.25, 0.6, 1, 0.7, 0.35, 0.22, 0.17, 0.14),
    "levels": _LEVELS[:3],
    "hold_levels": (Level(1, 1, 2), Level(2, 2, 9), Level(3, 8, 19)),
}


def _check(settings: Settings) -> None:
    if settings.N > LARGEST_N:
        raise SettingError("N", f"N is {settings.N}, too large for sun. Choose 2 to {LARGEST_N}.")
    if settings.theta:
        raise SettingError("theta", "the model sun has no imaginary theta. Remove this line.")


def _region_sites(settings: Settings, margin: int) -> int:
    """Four links count as a site. Those along μ that touch a box begin in one a site longer."""
    defects = Defects.of(settings, 4)
    if margin == 0:
        links = defects.number * defects.length**3
    else:
        box = defects.box(margin - 1)
        links = sum(defects.covered((*box[:mu], box[mu] + 1, *box[mu + 1 :])) for mu in range(4))
    return -(-links // 4)


def _patches(settings: Settings) -> tuple[int, Callable[[int], int]]:
    patches = patches_of(settings, 4, max(1, *settings.margins) - 1, rim=1)
    return full_vectors(patches.count), partial(_region_sites, patches.settings)


def _measuring_bytes(settings: Settings) -> int:
    """The flow keeps the upper triangle of a generator for each link."""
    if not settings.gradient_flow:
        return 0
    return DESCRIPTION.field_bytes(settings) * (settings.N + 1) // (2 * settings.N)


DESCRIPTION: Description = Description(
    implementation="ne_mpi.models.sun.model:SUN",
    dimensions=4,
    keys=("N", "cooling_steps", "gradient_flow"),
    required=("N",),
    defaults={"levels": _LEVELS, "hierarchy": (Layer(2, 2), Layer(1, 2))},
    move_defaults=_MOVES,
    check=_check,
    reals_per_site=lambda settings: 8 * settings.N**2,
    table_bytes_per_site=80,
    measuring_bytes=_measuring_bytes,
    region_sites=_region_sites,
    patches=_patches,
    timing_sites=lambda settings: 16**4 * 27 // max(settings.N, 3) ** 3,
    analysis="ne_mpi.models.sun.analysis",
    layer_kinds=1,
    search=Search(
        lengths=(2, 3, 4, 6),
        move_lengths=(2, 3, 5),
        most_open=lambda width: (width, 1),
        updates=15_000,
        links=lambda volume: volume**0.5,
        steps_per_link=12,
        half_open=0.3,
        hierarchy=(Layer(3, 1), Layer(1, 2)),
        swap_hierarchy=(Layer(2, 3), Layer(1, 3)),
        levels=(_LEVELS, (Level(0, 1, 0), Level(1, 3, 1), Level(2, 24, 1))),
    ),
)
