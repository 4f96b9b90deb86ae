"""The keys and sizes of the Schwinger model. Its physics is in plane/schwinger/."""

from dataclasses import dataclass

from ne_mpi.config.description import Description
from ne_mpi.config.regions import Level
from ne_mpi.config.sections import Term, Theory
from ne_mpi.errors import SettingError
from ne_mpi.keys.section import key
from ne_mpi.keys.values import real
from ne_mpi.lattice.defect import Defect
from ne_mpi.models.schwinger.defaults import SchwingerRules
from ne_mpi.plane.schwinger import LONGEST_PIECE, WIDEST_MARGIN

_LEVELS = (Level(2, 1, 0),)


@dataclass(frozen=True, kw_only=True)
class SchwingerTheory(Theory):
    mass: float = key(real(-1, 100), 0.0, required=True)

    dimensions = 2

    @property
    def terms(self) -> tuple[Term, ...]:
        """The determinant joins all links, so a local move takes the whole lattice as its patch."""
        gauge = Term("plaquette", 1, reach=1), Term("charge", self.theta, reach=1)
        return *gauge, Term("determinant", 2, reach=max(self.shape))

    def check(self) -> None:
        super().check()
        if odd := [side for side in self.L if side % 2]:
            raise SettingError(
                "L",
                f"a side of the lattice is {odd[0]}, but the solver of schwinger splits it into "
                f"even and odd sites. Choose {odd[0] - 1} or {odd[0] + 1}.",
            )


def _region_sites(theory: SchwingerTheory, defect: Defect, margin: int) -> int:
    """Each piece of a defect has a window of its own."""
    L0, L1 = theory.shape
    rim = 2 * min(margin, WIDEST_MARGIN)
    pieces = -(-defect.L_d // LONGEST_PIECE)
    lengths = [(defect.L_d + k) // pieces for k in range(pieces)]
    return defect.n_defects * min(2 + rim, L0) * sum(min(n + rim, L1) for n in lengths)


DESCRIPTION = Description(
    theory=SchwingerTheory,
    defaults={"n_or": 0, "hierarchy": (), "schedule": "local", "levels": _LEVELS},
    move_defaults={"hold_levels": _LEVELS},
    reals_per_site=lambda theory: 4,
    is_always_double=True,
    table_bytes_per_site=2000,
    region_sites=_region_sites,
    timing_sites=lambda theory: 2**10,
    sweep_power=1.25,  # A trajectory takes more steps on a larger lattice.
    regions_see_all=True,
    visit_cost=100,
    rules=SchwingerRules(),
)
