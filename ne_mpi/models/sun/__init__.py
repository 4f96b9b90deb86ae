"""Four-dimensional SU(N) with the Wilson action. Start reading at action.py."""

from ne_mpi.config.settings import Layer, Level, Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.description import Description, Search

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


DESCRIPTION = Description(
    implementation="ne_mpi.models.sun.model:SUN",
    dimensions=4,
    keys=("N", "cooling_steps", "gradient_flow"),
    required=("N",),
    defaults={"levels": _LEVELS, "hierarchy": (Layer(2, 2), Layer(1, 2))},
    move_defaults=_MOVES,
    check=_check,
    reals_per_site=lambda settings: 8 * settings.N**2,
    table_bytes_per_site=80,
    analysis="ne_mpi.models.sun.analysis",
    formats=("ildg", "nersc", "openqcd", "milc", "authors_gauge"),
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
