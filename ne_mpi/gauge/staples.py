"""The staple sum Σ of a link U, with which S = -β Re tr(U Σ) / N + terms without U.

It has a path for each loop through U, times that loop's factor and k. rectangles.py and theta.py
have the longer paths, and large_n.py arranges the same sum for N > 3.
"""

from typing import Any

from ne_mpi.gauge.action import AHEAD, ASIDE, BEHIND
from ne_mpi.gauge.group import add_scaled_row, complete, free_rows, multiply, set_diagonal
from ne_mpi.gauge.layout import DOWN, UP, Links, down, link_at, up
from ne_mpi.gauge.rectangles import add_lower_side, add_upper_side
from ne_mpi.gauge.weights import Weights, with_factor
from ne_mpi.kernels.cache import either, inline, is_none
from ne_mpi.kernels.matrices import Matrix, dagger, temporary
from ne_mpi.kernels.memory import Indices
from ne_mpi.kernels.vectors import as_mask, complex_like, where


@inline
def _add_product(out: Matrix, k: Any, a: Matrix, b: Matrix, c: Matrix, links: Links) -> None:
    """out += k a b c"""
    ab = temporary(links)
    abc = temporary(links)
    rows = free_rows(out)
    multiply(ab, a, b, rows)
    if rows == len(out):
        for i in range(rows):
            add_scaled_row(out, k, ab, c, i)
        return
    multiply(abc, ab, c, rows)
    complete(abc, rows)
    for n in range(len(out) * len(out)):
        out[n] = out[n] + k * abc[n]


@inline
def add_staples(
    out: Matrix, links: Links, x: Indices, mu: int, nu: int, k_upper: Any, k_lower: Any
) -> None:
    """out += k_upper U_ν(x + μ) U_μ(x + ν)† U_ν(x)† + k_lower U_ν(y + μ)† U_μ(y)† U_ν(y)

    with y = x - ν. These are the two paths of three links from x + μ back to x.
    """
    first, second, third = temporary(links), temporary(links), temporary(links)
    rows = free_rows(out)

    a = link_at(first, links, up(links, x, mu), nu, rows)
    b = link_at(second, links, up(links, x, nu), mu, rows)
    c = link_at(third, links, x, nu, rows)
    _add_product(out, k_upper, a, dagger(b), dagger(c), links)

    y = down(links, x, nu)
    a = link_at(first, links, up(links, y, mu), nu, rows)
    b = link_at(second, links, y, mu, rows)
    c = link_at(third, links, y, nu, rows)
    _add_product(out, k_lower, dagger(a), dagger(b), c, links)


@inline
def loop_weight(links: Links, weights: Weights, batch: int, column: int, c: float) -> Any:
    """k times the factor of the loop in this column."""
    k = where(as_mask(weights.marks[batch, column], links.U), c, 1.0)
    return with_factor(k, weights.factors, batch, column)


@inline
def _weights_of_side(links: Links, weights: Weights, batch: int, side: int, c: float) -> Any:
    return (
        loop_weight(links, weights, batch, side, c),
        loop_weight(links, weights, batch, 8 * AHEAD + side, c),
        loop_weight(links, weights, batch, 8 * ASIDE + side, c),
        loop_weight(links, weights, batch, 8 * BEHIND + side, c),
    )


@inline
def _add_plaquettes(
    _: None, out: Matrix, links: Links, link: Any, weights: Weights, c: float
) -> None:
    x, mu, nu, batch = link
    k_upper = loop_weight(links, weights, batch, UP + nu, c)
    k_lower = loop_weight(links, weights, batch, DOWN + nu, c)
    add_staples(out, links, x, mu, nu, k_upper, k_lower)


@inline
def _add_all_loops(
    _: bool, out: Matrix, links: Links, link: Any, weights: Weights, c: float
) -> None:
    x, mu, nu, batch = link
    add_upper_side(out, links, x, mu, nu, _weights_of_side(links, weights, batch, UP + nu, c))
    add_lower_side(out, links, x, mu, nu, _weights_of_side(links, weights, batch, DOWN + nu, c))


_add_loops = either(_add_plaquettes, _add_all_loops, 0, is_none)


@inline
def add_plane(out: Matrix, links: Links, link: Any, weights: Weights, c: float) -> None:
    """Add the staples of U_μ(x) in the plane (μ, ν). `link` is (x, μ, ν, batch)."""
    _add_loops(weights.rectangles, out, links, link, weights, c)


@inline
def staple_sum(
    out: Matrix, links: Links, x: Indices, mu: int, weights: Weights, batch: int, c: float
) -> None:
    """Set `out` to the Σ of U_μ(x)."""
    set_diagonal(out, complex_like(links.U, 0.0))
    # The compiler must not unroll this, or the code outgrows the CPU's cache of decoded commands.
    for turn in range(1, links.neighbours.shape[1] // 2):
        nu = (mu + turn) & 3
        add_plane(out, links, (x, mu, nu, batch), weights, c)
