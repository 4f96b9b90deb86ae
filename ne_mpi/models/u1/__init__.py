"""The keys and sizes of two-dimensional U(1). Its physics is in plane/u1.py."""

from dataclasses import dataclass

from ne_mpi.config.description import Description, Round
from ne_mpi.config.sections import Term, Theory
from ne_mpi.lattice.defect import Defect, count_region
from ne_mpi.models import plane
from ne_mpi.models.u1.defaults import U1Rules
from ne_mpi.plane import patches_of


@dataclass(frozen=True, kw_only=True)
class U1Theory(Theory):
    dimensions = 2

    @property
    def terms(self) -> tuple[Term, ...]:
        return Term("plaquette", 1, reach=1), Term("charge", self.theta, reach=1)


def _round(theory: U1Theory, defect: Defect, widest_margin: int) -> Round:
    patches = patches_of(theory.shape, defect, widest_margin, theory.reach)
    return Round(patches.count, lambda margin: count_region(defect, margin, patches.shape))


DESCRIPTION = Description(
    theory=U1Theory,
    move_defaults=plane.MOVE_DEFAULTS,
    rules=U1Rules(),
    takes_bias=True,
    layer_kinds=1,
    reals_per_site=lambda theory: 4,
    region_sites=plane.region_sites,
    round=_round,
    timing_sites=lambda theory: 2**18,
)
