"""The Wilson action with a defect, and its staples.

    S = -β Σ_p k_p Re tr U_p / N

k is c on every plaquette that holds a defect link, and 1 elsewhere. The staple sum Σ of a link U
is what makes S = -β Re tr(U Σ) / N + terms without U.
"""

from typing import Any

from ne_mpi.kernels.across import total
from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.complex import complex_like
from ne_mpi.kernels.gathers import Indices
from ne_mpi.kernels.matrices import Matrix, dagger, new_matrices, new_matrix, nth
from ne_mpi.kernels.memory import align_stack
from ne_mpi.kernels.vectors import Lanes, as_mask, where
from ne_mpi.models.sun.group import complete, free_rows, inner, multiply, set_diagonal
from ne_mpi.models.sun.links import DOWN, UP, Links, load_link, step
from ne_mpi.models.sun.plan import Sites, sites_of

# The links of both staples: their steps from x along μ and along ν, and whether they point along μ.
_STAPLES = ((1, 0, 0), (0, 1, 1), (0, 0, 0), (1, -1, 0), (0, -1, 1), (0, -1, 0))


@inline
def _add_product(out: Matrix, k: Lanes, a: Matrix, b: Matrix, c: Matrix, links: Links) -> None:
    """out += k a b c"""
    ab, abc = new_matrix(links.U, links.colours), new_matrix(links.U, links.colours)
    rows = free_rows(out)
    multiply(ab, a, b, rows)
    multiply(abc, ab, c, rows)
    complete(abc, rows)
    for n in range(len(out) * len(out)):
        out[n] = out[n] + k * abc[n]


@helper
def add_staples(
    out: Matrix, links: Links, x: Indices, mu: int, nu: int, k_upper: Lanes, k_lower: Lanes
) -> None:
    """Add the two paths of three links from x + μ back to x: by x + ν, and by x - ν."""
    align_stack()
    m = new_matrices(links.U, links.colours, _STAPLES)
    for n in range(len(_STAPLES)):  # A loop, as the CPU caches the decoding of short code only.
        (along_mu, along_nu, is_mu), y, link = _STAPLES[n], x, nth(m, n)
        if along_mu:
            y = step(links, y, UP + mu)
        if along_nu:
            y = step(links, y, nu + (UP if along_nu > 0 else DOWN))
        load_link(link, links, y, mu if is_mu else nu, free_rows(link))
        complete(link, free_rows(link))
    _add_product(out, k_upper, nth(m, 0), dagger(nth(m, 1)), dagger(nth(m, 2)), links)
    _add_product(out, k_lower, dagger(nth(m, 3)), dagger(nth(m, 4)), nth(m, 5), links)


@inline
def staple_sum(out: Matrix, links: Links, x: Indices, mu: int, marks: Any, c: float) -> None:
    """marks[UP + ν] and marks[DOWN + ν] have a bit for each lane, set where that staple has c."""
    set_diagonal(out, complex_like(links.U, 0.0))
    for nu in range(4):
        if nu != mu:
            k_upper = where(as_mask(marks[UP + nu], links.U), c, 1.0)
            k_lower = where(as_mask(marks[DOWN + nu], links.U), c, 1.0)
            add_staples(out, links, x, mu, nu, k_upper, k_lower)


@helper
def plaquette_sum(links: Links, sites: Sites, first: int, end: int, mu: int, nu: int) -> float:
    """Σ Re tr U_μν(x) / N over these batches."""
    align_stack()
    U, colours, N = links.U, links.colours, len(links.colours)
    a, b = new_matrix(U, colours), new_matrix(U, colours)
    one_way, other_way = new_matrix(U, colours), new_matrix(U, colours)
    result = 0.0
    for batch in range(first, end):
        x = sites_of(sites, batch)
        load_link(a, links, x, mu, N)
        load_link(b, links, step(links, x, UP + mu), nu, N)
        multiply(one_way, a, b, N)
        load_link(a, links, x, nu, N)
        load_link(b, links, step(links, x, UP + nu), mu, N)
        multiply(other_way, a, b, N)
        result += total(where(as_mask(sites.in_use[batch], U), inner(other_way, one_way), 0.0))
    return result / N
