"""The staple sum of staples.py, arranged for N > 3, where a product is long and a link is large.

**Corners.** The upper staples of U_μ(x) and U_ν(x) share the far corner of their plaquette:

    C = U_ν(x + μ) U_μ(x + ν)†,    staple of U_μ(x) = C U_ν(x)†,    staple of U_ν(x) = C† U_μ(x)†.

No link of C begins at x, or at the site of another lane. So C holds while the sweep stays at x,
and the second of the two links takes it from the first. That saves an eighth of the products.

**Prefetching.** With each row of a product we ask memory for a row of a link that the next site
will need. To ask for whole links at once holds up this site's loads, and gains nothing.
"""

from typing import Any, TypeAlias

from ne_mpi.gauge.group import add_scaled_row, multiply_row, set_diagonal
from ne_mpi.gauge.layout import DOWN, UP, Links, down, link_in_lanes, prefetch_next, up
from ne_mpi.gauge.staples import loop_weight, staple_sum
from ne_mpi.gauge.weights import Weights
from ne_mpi.kernels.cache import either, inline, is_none
from ne_mpi.kernels.matrices import Matrix, dagger, nth, temporary
from ne_mpi.kernels.memory import Indices
from ne_mpi.kernels.vectors import complex_like

Corners: TypeAlias = tuple[Matrix, int]
"""Six matrices, one for each plane, and a bit for each direction that is done at this site."""


@inline
def _rows(links: Links) -> range:
    """range(N), but from a size that the compiler cannot know. So it will not unroll the loop."""
    return range(links.U.shape[1] // (8 * len(links.colours)))


@inline
def _add_upper_staple(
    out: Matrix, links: Links, x: Indices, mu: int, nu: int, k: Any, corners: Corners
) -> None:
    N = len(out)
    matrices, done = corners
    corner = nth(matrices, mu + nu - (mu * nu == 0))  # The planes 01, 02, 03, 12, 13 and 23.
    back = dagger(link_in_lanes(temporary(links), links, x, nu))
    if done >> nu & 1:
        for i in _rows(links):
            add_scaled_row(out, k, dagger(corner), back, i)
        return
    ahead = up(links, x, mu)
    above = up(links, x, nu)
    a = link_in_lanes(temporary(links), links, ahead, nu)
    b = link_in_lanes(temporary(links), links, above, mu)
    for i in _rows(links):
        multiply_row(corner, a, dagger(b), i)
        prefetch_next(links, ahead, nu, i * N, N)
    for i in _rows(links):
        add_scaled_row(out, k, corner, back, i)
        prefetch_next(links, above, mu, i * N, N)


@inline
def _add_lower_staple(out: Matrix, links: Links, x: Indices, mu: int, nu: int, k: Any) -> None:
    N = len(out)
    ab = temporary(links)
    below = down(links, x, nu)
    ahead = up(links, below, mu)
    a = link_in_lanes(temporary(links), links, ahead, nu)
    b = link_in_lanes(temporary(links), links, below, mu)
    c = link_in_lanes(temporary(links), links, below, nu)
    for i in _rows(links):
        multiply_row(ab, dagger(a), dagger(b), i)
        prefetch_next(links, ahead, nu, i * N, N)
    for i in _rows(links):
        add_scaled_row(out, k, ab, c, i)
        prefetch_next(links, below, mu, i * N, N)


@inline
def _for_large_n(
    out: Matrix, lattice: tuple[Links, Weights], link: Any, c: float, corners: Corners
) -> None:
    links, weights = lattice
    x, mu, batch = link
    set_diagonal(out, complex_like(links.U, 0.0))
    for turn in range(1, links.neighbours.shape[1] // 2):  # Not unrolled, as in `staple_sum`.
        nu = (mu + turn) & 3
        k_upper = loop_weight(links, weights, batch, UP + nu, c)
        k_lower = loop_weight(links, weights, batch, DOWN + nu, c)
        _add_upper_staple(out, links, x, mu, nu, k_upper, corners)
        _add_lower_staple(out, links, x, mu, nu, k_lower)


@inline
def _as_usual(
    out: Matrix, lattice: tuple[Links, Weights], link: Any, c: float, corners: Corners
) -> None:
    links, weights = lattice
    x, mu, batch = link
    staple_sum(out, links, x, mu, weights, batch, c)


def _suits_large_n(lattice: Any) -> bool:
    """Decide by the types. Gathered links do not come site by site, and rectangles need more."""
    links, weights = (dict(zip(part.fields, part.types, strict=True)) for part in lattice)
    fills_lanes = len(links["gathered"]) == 1
    return len(links["colours"]) > 3 and fills_lanes and is_none(weights["rectangles"])


staple_sum_in_sweep = either(_for_large_n, _as_usual, 1, _suits_large_n)
"""(out, (links, weights), (x, μ, batch), c, corners): set `out` to Σ."""
