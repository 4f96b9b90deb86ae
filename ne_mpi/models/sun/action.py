"""The Wilson action with a defect, and its staples.

    S = -β Σ_p k_p Re tr U_p / N

k is c on every plaquette that holds a defect link, and 1 elsewhere. The staple sum Σ of a link U
is what makes S = -β Re tr(U Σ) / N + terms without U.
"""

from typing import Any

import numpy as np

from ne_mpi.kernels.across import total, widened
from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.complex import complex_like
from ne_mpi.kernels.gathers import Indices
from ne_mpi.kernels.matrices import Matrix, dagger, room
from ne_mpi.kernels.memory import align_stack, store
from ne_mpi.kernels.vectors import Lanes, as_mask, full_like, where
from ne_mpi.models.sun.batching import Sites, sites_of
from ne_mpi.models.sun.group import complete, free_rows, inner, multiply, set_diagonal
from ne_mpi.models.sun.links import DOWN, UP, Links, link_at, step
from ne_mpi.models.sun.plan import Plan


@inline
def _add_product(out: Matrix, k: Lanes, a: Matrix, b: Matrix, c: Matrix, links: Links) -> None:
    """out += k a b c"""
    ab = room(links)
    abc = room(links)
    rows = free_rows(out)
    multiply(ab, a, b, rows)
    multiply(abc, ab, c, rows)
    complete(abc, rows)
    for n in range(len(out) * len(out)):
        out[n] = out[n] + k * abc[n]


@inline
def add_staples(
    out: Matrix, links: Links, x: Indices, mu: int, nu: int, k_upper: Lanes, k_lower: Lanes
) -> None:
    """Add the two paths of three links from x + μ back to x: by x + ν, and by x - ν."""
    first = room(links)
    second = room(links)
    third = room(links)
    rows = free_rows(out)
    a = link_at(first, links, step(links, x, UP + mu), nu, rows)
    b = link_at(second, links, step(links, x, UP + nu), mu, rows)
    c = link_at(third, links, x, nu, rows)
    _add_product(out, k_upper, a, dagger(b), dagger(c), links)
    below = step(links, x, DOWN + nu)
    a = link_at(first, links, step(links, below, UP + mu), nu, rows)
    b = link_at(second, links, below, mu, rows)
    c = link_at(third, links, below, nu, rows)
    _add_product(out, k_lower, dagger(a), dagger(b), c, links)


@inline
def staple_sum(out: Matrix, links: Links, x: Indices, mu: int, marks: Any, c: float) -> None:
    """marks[UP + ν] and marks[DOWN + ν] have a bit for each lane, set where that staple has c."""
    set_diagonal(out, complex_like(links.U, 0.0))
    # The compiler must not unroll this, or the code outgrows the CPU's cache of decoded commands.
    for turn in range(1, links.neighbours.shape[1] // 2):
        nu = (mu + turn) & 3
        k_upper = where(as_mask(marks[UP + nu], links.U), c, 1.0)
        k_lower = where(as_mask(marks[DOWN + nu], links.U), c, 1.0)
        add_staples(out, links, x, mu, nu, k_upper, k_lower)


@helper
def plaquette(links: Links, sites: Sites, batch: int, mu: int, nu: int) -> Lanes:
    """Re tr U_μν(x) / N, or 0 in the lanes that are not in use."""
    align_stack()
    x = sites_of(sites, batch, links)
    N = len(links.colours)
    first = room(links)
    second = room(links)
    one_way = room(links)
    other_way = room(links)
    for out, a, b in ((one_way, mu, nu), (other_way, nu, mu)):
        start = link_at(first, links, x, a, N)
        multiply(out, start, link_at(second, links, step(links, x, UP + a), b, N), N)
    return where(as_mask(sites.in_use[batch], links.U), inner(other_way, one_way) * (1 / N), 0.0)


@inline
def defect_action(links: Links, plan: Plan) -> Lanes:
    """Each lane's share of S_defect, summed in double precision."""
    action = widened(full_like(links.U, 0.0))
    for nu in range(1, 4):
        for batch in range(plan.defect_batch[nu - 1], plan.defect_batch[nu]):
            action -= widened(plaquette(links, plan.defect, batch, 0, nu))
    return action


def find_defect_action(links: Links, plan: Plan, shares: np.ndarray) -> None:
    store(shares, 0, 0, defect_action(links, plan))


def plaquette_sums(links: Links, sites: Sites, first: int, end: int, sums: np.ndarray) -> None:
    for batch in range(first, end):
        for mu in range(4):
            for nu in range(mu):
                sums[batch, 0] += total(plaquette(links, sites, batch, mu, nu))
