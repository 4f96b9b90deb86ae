"""The staples of the action in theory.py, and its part with c.

The staple sum Σ of a link U is what makes S = -β Re tr(U Σ) / N + terms without U. It has a path
for each loop through U, times that loop's factor and k. θ adds a part of its own, in theta.py.
"""

from typing import Any

import numpy as np

from ne_mpi.kernels.across import widened
from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.choices import either, is_none
from ne_mpi.kernels.complex import complex_like
from ne_mpi.kernels.gathers import Indices
from ne_mpi.kernels.matrices import Matrix, dagger, room
from ne_mpi.kernels.memory import align_stack, store
from ne_mpi.kernels.vectors import Lanes, as_mask, full_like, where
from ne_mpi.models.sun.batching import sites_of
from ne_mpi.models.sun.factors import Factors, with_factor
from ne_mpi.models.sun.group import (
    add_scaled_row,
    complete,
    free_rows,
    inner,
    multiply,
    set_diagonal,
)
from ne_mpi.models.sun.links import DOWN, UP, Links, link_at, step
from ne_mpi.models.sun.loops import AHEAD, ASIDE, BEHIND
from ne_mpi.models.sun.paths import rectangle
from ne_mpi.models.sun.rectangles import add_with_rectangles
from ne_mpi.models.sun.tables import DefectLoops, Weights


@inline
def _add_product(out: Matrix, k: Any, a: Matrix, b: Matrix, c: Matrix, links: Links) -> None:
    """out += k a b c"""
    ab = room(links)
    abc = room(links)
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
def loop_weight(links: Links, weights: Weights, batch: int, column: int, c: float) -> Any:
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
    k_upper = _weights_of_side(links, weights, batch, UP + nu, c)
    k_lower = _weights_of_side(links, weights, batch, DOWN + nu, c)
    add_with_rectangles(out, links, x, mu, nu, k_upper, k_lower)


_add_plane = either(_add_plaquettes, _add_all_loops, 0, is_none)


@inline
def staple_sum(
    out: Matrix, links: Links, x: Indices, mu: int, weights: Weights, batch: int, c: float
) -> None:
    set_diagonal(out, complex_like(links.U, 0.0))
    # The compiler must not unroll this, or the code outgrows the CPU's cache of decoded commands.
    for turn in range(1, links.neighbours.shape[1] // 2):
        nu = (mu + turn) & 3
        _add_plane(weights.rectangles, out, links, (x, mu, nu, batch), weights, c)


@helper
def plaquette(links: Links, x: Indices, mu: int, nu: int) -> Lanes:
    """Re tr U_μν(x) / N"""
    align_stack()
    N = len(links.colours)
    first = room(links)
    second = room(links)
    one_way = room(links)
    other_way = room(links)
    for out, a, b in ((one_way, mu, nu), (other_way, nu, mu)):
        start = link_at(first, links, x, a, N)
        multiply(out, start, link_at(second, links, step(links, x, UP + a), b, N), N)
    return inner(other_way, one_way) * (1 / N)


@inline
def _defect_term(links: Links, loops: DefectLoops, batch: int, factors: Factors | None) -> Lanes:
    x = sites_of(loops.sites, batch, links)
    nu = loops.shape[batch, 0]
    if factors is None:
        return plaquette(links, x, 0, nu)
    trace = rectangle(links, x, 0, nu, loops.shape[batch, 1], loops.shape[batch, 2])
    return with_factor(trace, factors, batch, 0).real


@inline
def defect_action(links: Links, loops: DefectLoops) -> Lanes:
    """Each lane's share of S_defect, summed in double precision."""
    action = widened(full_like(links.U, 0.0))
    for batch in range(len(loops.shape)):
        in_use = as_mask(loops.sites.in_use[batch], links.U)
        action -= widened(where(in_use, _defect_term(links, loops, batch, loops.factors), 0.0))
    return action


def find_defect_action(links: Links, loops: DefectLoops, shares: np.ndarray) -> None:
    store(shares, 0, 0, defect_action(links, loops))
