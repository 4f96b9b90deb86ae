"""Four-dimensional SU(N) with the Wilson action. Start reading at action.py."""

from ne_mpi.config.settings import Layer, Level, Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.description import Description, Search

LARGEST_N = 16
_LEVELS = (Level(0, 1, 0), Level(1, 3, 1), Level(2, 24, 1), Level(3, 96, 1))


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
    check=_check,
    reals_per_site=lambda settings: 8 * settings.N**2,
    table_bytes_per_site=80,
    analysis="ne_mpi.models.sun.analysis",
    formats=("ildg", "nersc", "openqcd", "milc", "authors_gauge"),
    search=Search(
        lengths=(2, 3, 4),
        links=lambda volume: volume ** (2 / 3) / 8,
        steps_per_link=16,
        hierarchy=(Layer(2, 1), Layer(1, 2)),
        levels=(_LEVELS, (Level(0, 1, 0), Level(1, 2, 1), Level(2, 16, 2))),
    ),
)
