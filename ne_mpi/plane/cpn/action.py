"""The Symanzik action with a defect, and its forces.

    S = -2Nβ Σ_{x,μ} { C1 k_μ(x)          Re[ Ū_μ(x)          z(x+μ)†z(x)  ]
                     + C2 k_μ(x) k_μ(x+μ) Re[ Ū_μ(x) Ū_μ(x+μ) z(x+2μ)†z(x) ] }

k is c on the defect's links and 1 elsewhere. The force F on a link or a site v is what makes
S = -2Nβ Re(v†F) + terms without v.
"""

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.memory import gather
from ne_mpi.kernels.vectors import ComplexLanes, Lanes, conj, full_like, real_dot, widened
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane.batches import (
    DOWN,
    DOWN2,
    HERE,
    UP,
    UP2,
    Batches,
    coupling,
    in_region,
    sites_at,
)
from ne_mpi.plane.cpn import C1, C2
from ne_mpi.plane.cpn.field import FAR, NEAR, CPNField


@inline
def weighted_link(
    field: CPNField, batches: Batches, batch: int, at: int, mu: int, c: float
) -> ComplexLanes:
    """k_μ U_μ, at the sites of a batch or their neighbours in one direction."""
    link = gather(field.U, sites_at(batches, batch, at), mu)
    return coupling(field.U, batches, batch, at, c) * link if mu == 0 else link


@inline
def bond(field: CPNField, batches: Batches, batch: int, at: int, column: int) -> ComplexLanes:
    return gather(field.bonds, sites_at(batches, batch, at), column)


@inline
def link_force(field: CPNField, batches: Batches, batch: int, mu: int, c: float) -> ComplexLanes:
    """The force on U_μ(x): from its own hop, and the long hops that begin and end with it."""
    up = UP + mu
    up2 = UP2 + mu
    down = DOWN + mu
    after = conj(weighted_link(field, batches, batch, up, mu, c))
    before = conj(weighted_link(field, batches, batch, down, mu, c))
    begins = after * bond(field, batches, batch, up2, FAR + mu)
    ends = before * bond(field, batches, batch, up, FAR + mu)
    force = C1 * bond(field, batches, batch, up, NEAR + mu) + C2 * (begins + ends)
    return coupling(field.U, batches, batch, HERE, c) * force if mu == 0 else force


@inline
def hops_along(
    field: CPNField, batches: Batches, batch: int, mu: int, c: float
) -> tuple[ComplexLanes, ...]:
    """A site's force is Σ_n h_n z(neighbour n). These are h at x + μ, x - μ, x + 2μ, x - 2μ."""
    forward = weighted_link(field, batches, batch, HERE, mu, c)
    backward = conj(weighted_link(field, batches, batch, DOWN + mu, mu, c))
    further = weighted_link(field, batches, batch, UP + mu, mu, c)
    further_back = conj(weighted_link(field, batches, batch, DOWN2 + mu, mu, c))
    return C1 * forward, C1 * backward, C2 * (forward * further), C2 * (backward * further_back)


@inline
def defect_terms(field: CPNField, batches: Batches) -> Lanes:
    """The terms of the sum in S that hold c, at c = 1. Each holds just one defect link.

    They are summed in double precision.
    """
    terms = widened(full_like(field.U, 0.0))
    for batch in in_region(batches, 0):
        if batches.in_defect[batch, HERE]:
            link = gather(field.U, sites_at(batches, batch, HERE), 0)
            is_defect = 1.0 - coupling(field.U, batches, batch, HERE, 0.0)
            terms += widened(is_defect * real_dot(link, link_force(field, batches, batch, 0, 1.0)))
    return terms


def whole_sum(field: CPNField, lattice: Lattice) -> float:
    """The sum in S at c = 1."""
    total = 0.0
    for mu in (0, 1):
        up = lattice.neighbours[:, UP + mu]
        up2 = lattice.neighbours[:, UP2 + mu]
        back = np.conj(field.U[:, mu], dtype=complex)
        near = field.bonds[:, NEAR + mu][up]
        far = field.bonds[:, FAR + mu][up2]
        total += (back * (near * np.float64(C1) + C2 * back[up] * far)).real.sum()
    return float(total)
