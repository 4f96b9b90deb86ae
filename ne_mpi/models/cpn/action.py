"""The Symanzik action with a defect, and its forces.

    S = -2Nβ Σ_{x,μ} { C1 k_μ(x)          Re[ Ū_μ(x)          z(x+μ)†z(x)  ]
                     + C2 k_μ(x) k_μ(x+μ) Re[ Ū_μ(x) Ū_μ(x+μ) z(x+2μ)†z(x) ] }

k is c on the defect's links and 1 elsewhere. The force F on a link or a site v is what makes
S = -2Nβ Re(v†F) + terms without v.
"""

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.complex import conj
from ne_mpi.kernels.memory import Indices, gather, load, store, zero_block
from ne_mpi.kernels.vectors import Block, ComplexLanes, times_i
from ne_mpi.models.batches import Plan, coupling, sites_at
from ne_mpi.models.cpn.field import FAR, NEAR, Field
from ne_mpi.models.lattice import DOWN, DOWN2, HERE, UP, UP2, Lattice

C1, C2 = 4 / 3, -1 / 12


@inline
def weighted_link(field: Field, plan: Plan, batch: int, at: int, mu: int, c: float) -> ComplexLanes:
    """k_μ U_μ, at the sites of a batch or their neighbours in one direction."""
    link = gather(field.U, sites_at(plan, batch, at), mu)
    return coupling(plan, batch, at, c) * link if mu == 0 else link


@inline
def bond(field: Field, plan: Plan, batch: int, at: int, column: int) -> ComplexLanes:
    return gather(field.bonds, sites_at(plan, batch, at), column)


@inline
def link_force(field: Field, plan: Plan, batch: int, mu: int, c: float) -> ComplexLanes:
    """The force on U_μ(x): from its own hop, and the long hops that begin and end with it."""
    up, up2, down = UP + mu, UP2 + mu, DOWN + mu
    after = conj(weighted_link(field, plan, batch, up, mu, c))
    before = conj(weighted_link(field, plan, batch, down, mu, c))
    begins = after * bond(field, plan, batch, up2, FAR + mu)
    ends = before * bond(field, plan, batch, up, FAR + mu)
    force = C1 * bond(field, plan, batch, up, NEAR + mu) + C2 * (begins + ends)
    return coupling(plan, batch, HERE, c) * force if mu == 0 else force


@inline
def set_hop(hops: np.ndarray, neighbour: int, hop: ComplexLanes) -> None:
    store(hops, 2 * neighbour, 0, hop.real)
    store(hops, 2 * neighbour + 1, 0, hop.imag)


@inline
def find_hops(field: Field, plan: Plan, batch: int, c: float, hops: np.ndarray) -> None:
    """The factors h_n in the force F = Σ_n h_n z(neighbour n) on each site of a batch."""
    for mu in (0, 1):
        forward = weighted_link(field, plan, batch, HERE, mu, c)
        backward = conj(weighted_link(field, plan, batch, DOWN + mu, mu, c))
        further = weighted_link(field, plan, batch, UP + mu, mu, c)
        further_back = conj(weighted_link(field, plan, batch, DOWN2 + mu, mu, c))
        set_hop(hops, UP + mu, C1 * forward)
        set_hop(hops, DOWN + mu, C1 * backward)
        set_hop(hops, UP2 + mu, C2 * (forward * further))
        set_hop(hops, DOWN2 + mu, C2 * (backward * further_back))


@inline
def site_force(
    z: np.ndarray, around: Indices, hop: tuple[float, ...], n_terms: int, j: int
) -> Block:
    """Block j of Σ_n h_n z(neighbour n), where `hop` is Re h_0, Im h_0, Re h_1, ..."""
    real0 = imag0 = real1 = imag1 = zero_block(z)  # Four sums keep the multipliers busy.
    for n in range(0, n_terms, 2):
        z0, z1 = load(z, around[n], j), load(z, around[n + 1], j)
        real0, imag0 = real0 + hop[2 * n] * z0, imag0 + hop[2 * n + 1] * z0
        real1, imag1 = real1 + hop[2 * n + 2] * z1, imag1 + hop[2 * n + 3] * z1
    return real0 + real1 + times_i(imag0 + imag1)


@inline
def defect_sum(field: Field, plan: Plan) -> float:
    """The terms of the sum in S that hold c, at c = 1."""
    U, bonds, neighbours = field.U, field.bonds, plan.neighbours
    total = 0.0
    for x in plan.defect_sites:
        up, up2, down = neighbours[x, UP], neighbours[x, UP2], neighbours[x, DOWN]
        far = np.conj(U[up, 0]) * bonds[up2, FAR] + np.conj(U[down, 0]) * bonds[up, FAR]
        total += (np.conj(U[x, 0]) * (C1 * bonds[up, NEAR] + C2 * far)).real
    return total


def whole_sum(field: Field, lattice: Lattice) -> float:
    """The sum in S at c = 1."""
    total = 0.0
    for mu in (0, 1):
        up, up2 = lattice.neighbours[:, UP + mu], lattice.neighbours[:, UP2 + mu]
        back = np.conj(field.U[:, mu], dtype=complex)
        near, far = field.bonds[:, NEAR + mu][up], field.bonds[:, FAR + mu][up2]
        total += (back * (near * np.float64(C1) + C2 * back[up] * far)).real.sum()
    return float(total)
