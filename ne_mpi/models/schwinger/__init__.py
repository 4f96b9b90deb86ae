"""The Schwinger model: U(1) with two flavours of Wilson fermions. Start reading at model.py."""

from ne_mpi.config.settings import Level, Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.census import Defects
from ne_mpi.models.description import Description, Search

_LEVELS = (Level(2, 1, 0),)


def _check(settings: Settings) -> None:
    if odd := [side for side in settings.L if side % 2]:
        raise SettingError(
            "L",
            f"a side of the lattice is {odd[0]}, but the solver of schwinger splits it into even "
            f"and odd sites. Choose {odd[0] - 1} or {odd[0] + 1}.",
        )


def _region_sites(settings: Settings, margin: int) -> int:
    """Each piece of a defect has a window of its own."""
    from ne_mpi.models.schwinger.windows import LONGEST_PIECE, WIDEST_MARGIN

    L0, L1 = Defects.of(settings, 2).shape
    rim = 2 * min(margin, WIDEST_MARGIN)
    pieces = -(-settings.L_d // LONGEST_PIECE)
    lengths = [(settings.L_d + k) // pieces for k in range(pieces)]
    return settings.n_defects * min(2 + rim, L0) * sum(min(n + rim, L1) for n in lengths)


DESCRIPTION = Description(
    implementation="ne_mpi.models.schwinger.model:Schwinger",
    dimensions=2,
    keys=("mass",),
    required=("mass",),
    defaults={"n_or": 0, "hierarchy": (), "schedule": "local", "levels": _LEVELS},
    move_defaults={"hold_levels": _LEVELS},
    check=_check,
    reals_per_site=lambda settings: 8 if settings.precision == "single" else 4,  # Always double.
    table_bytes_per_site=2000,
    region_sites=_region_sites,
    timing_sites=lambda settings: 2**10,
    sweep_power=1.25,  # A trajectory takes more steps on a larger lattice.
    regions_see_all=True,
    visit_cost=100,
    analysis="ne_mpi.models.schwinger.analysis",
    search=Search(
        lengths=(1, 2, 4),
        move_lengths=(1, 2),
        links=lambda volume: volume**0.5 / 8,
        steps_per_link=4,
        hierarchy=(),
        swap_hierarchy=(),
        levels=(_LEVELS, (Level(3, 1, 0),)),
    ),
)
