"""A layer of a learned flow: U' = g U, with g in each SU(2) subgroup in turn.

Fixed subgroups would single out a gauge. So they are taken in the basis of colours in which the
staples have orthogonal columns of falling length. That basis turns with the gauge.
"""

from typing import Any

from ne_mpi.gauge.batches import sites_of
from ne_mpi.gauge.group import SU2, in_subgroup, multiply, rotate_rows, set_diagonal, su2_normalised
from ne_mpi.gauge.layout import DOWN, UP, Links, link_at, store_link
from ne_mpi.gauge.plan import Plan
from ne_mpi.gauge.staples import add_staples, staple_sum
from ne_mpi.gauge.weights import Weights
from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.layers import Layers, moebius
from ne_mpi.kernels.matrices import Matrix, dagger, temporary
from ne_mpi.kernels.memory import Indices
from ne_mpi.kernels.vectors import (
    Lanes,
    any_lane,
    as_mask,
    choose,
    complex_lanes,
    complex_like,
    conj,
    full_like,
    is_single,
    multiply_add,
    norm2,
    real_dot,
    sqrt,
    where,
)

_MOST_ROUNDS = 20  # About four do. The layer is exact in any basis.


@inline
def _find_basis(R: Matrix, m: Matrix) -> None:
    """Jacobi's rotations: the R that makes the rows of R m orthogonal. m is overwritten."""
    zero = full_like(m[0].real, 0.0)
    set_diagonal(R, complex_like(zero, 1.0))
    for _ in range(_MOST_ROUNDS if len(m) > 2 else 0):
        again = False
        for j in range(1, len(m)):
            for i in range(j):
                upper = zero
                lower = zero
                overlap = complex_like(zero, 0.0)
                for k in range(len(m)):
                    upper = upper + norm2(m[i, k])
                    lower = lower + norm2(m[j, k])
                    overlap = multiply_add(m[i, k], conj(m[j, k]), overlap)
                gap = 0.5 * (upper - lower)
                again |= any_lane(norm2(overlap) > (1e-4 if is_single(gap) else 1e-10) * gap * gap)
                root = sqrt(gap * gap + norm2(overlap))
                in_order = gap > 0.0
                p = choose(in_order, complex_lanes(root + gap, zero), conj(overlap))
                q = choose(in_order, overlap, complex_lanes(root - gap, zero))
                g = su2_normalised(p, q)[0]
                rotate_rows(m, i, j, g)
                rotate_rows(R, i, j, g)
        if not again:
            break


@inline
def _dot(a: SU2, b: SU2) -> Lanes:
    return real_dot(a[0], b[0]) + real_dot(a[1], b[1])


@inline
def _find_pull(out: Matrix, links: Links, x: Indices, mu: int, marks: Any) -> None:
    """Add the staples that have c."""
    for nu in range(links.neighbours.shape[1] // 2):
        if nu != mu and marks[UP + nu] | marks[DOWN + nu]:
            upper = as_mask(marks[UP + nu], links.U)
            lower = as_mask(marks[DOWN + nu], links.U)
            add_staples(out, links, x, mu, nu, where(upper, 1.0, 0.0), where(lower, 1.0, 0.0))


@helper
def layer(
    links: Links,
    plan: Plan,
    weights: Weights,
    batches: range,
    beta: float,
    c: float,
    layers: Layers,
    at: tuple[int, int, int],
) -> None:
    R = temporary(links)
    V = temporary(links)
    staples = temporary(links)
    pull = temporary(links)
    N = len(R)
    spare = temporary(links)
    for batch in batches:
        x = sites_of(plan.sites, batch, links)
        mu = int(plan.direction[batch])
        staple_sum(staples, links, x, mu, weights, batch, c)
        for k in range(N * N):
            pull[k] = (1.0 - layers.bulk) * staples[k]
        _find_pull(pull, links, x, mu, weights.marks[batch])
        for i in range(N):
            for j in range(N):
                V[i, j] = conj(staples[j, i] + pull[j, i])  # Not 0, even where c = 0.
        _find_basis(R, V)
        multiply(V, R, link_at(spare, links, x, mu, N), N)
        for m in (staples, pull):
            multiply(spare, m, dagger(R), N)
            for k in range(N * N):
                m[k] = (beta / N) * spare[k]
        for j in range(1, N):
            for i in range(j):
                F = in_subgroup(V, staples, i, j)
                D = in_subgroup(V, pull, i, j)
                products = _dot(F, F), _dot(F, D), _dot(D, D), F[0].real, D[0].real  # v = 1
                of_v, of_F, of_D = moebius(layers, at, 3.0, products, plan.sites.in_use[batch])
                p = of_F * F[0] + of_D * D[0]
                q = of_F * F[1] + of_D * D[1]
                rotate_rows(V, i, j, (complex_lanes(p.real + of_v, p.imag), q))
        multiply(spare, dagger(R), V, N)
        store_link(links, x, mu, spare)
