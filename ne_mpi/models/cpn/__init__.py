"""The keys and sizes of CP(N-1). Its physics is in plane/cpn/."""

from dataclasses import dataclass

from ne_mpi.config.description import Description, Round
from ne_mpi.config.sections import Cooling, Term, Theory, read_N
from ne_mpi.keys.section import key
from ne_mpi.lattice.defect import Defect, count_region
from ne_mpi.lattice.patches import full_vectors
from ne_mpi.models import plane
from ne_mpi.models.cpn.defaults import CPNRules
from ne_mpi.plane import patches_of
from ne_mpi.plane.cpn import C1, C2, defect_of_moves


@dataclass(frozen=True, kw_only=True)
class CPNTheory(Theory):
    N: int = key(read_N, 0, required=True)

    dimensions = 2

    @property
    def terms(self) -> tuple[Term, ...]:
        hops = Term("hop", C1, reach=1), Term("long hop", C2, reach=2)
        return *hops, Term("charge", self.theta, reach=1)


def _round(theory: CPNTheory, defect: Defect, widest_margin: int) -> Round:
    patches = patches_of(theory.shape, defect, widest_margin, theory.reach)
    moves = full_vectors(patches.count)
    return Round(moves, lambda margin: count_region(defect_of_moves(defect), margin, patches.shape))


DESCRIPTION = Description(
    theory=CPNTheory,
    measurement=Cooling,
    move_defaults=plane.MOVE_DEFAULTS,
    rules=CPNRules(),
    takes_bias=True,
    layer_kinds=2,
    reals_per_site=lambda theory: 2 * theory.N + 24,  # With padding, links and bonds.
    stored_reals_per_site=lambda theory: 2 * theory.N + 4,
    working_bytes=lambda theory, *_: 5 * 16 * theory.N**2,  # The correlators' matrices.
    region_sites=plane.region_sites,
    round=_round,
    timing_sites=lambda theory: min(2**22 // (2 * theory.N + 24), 2**28 // theory.N**2),
)
