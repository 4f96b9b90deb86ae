"""Imaginary θ: the weight exp(θ Q_bare), as one more staple (Panagopoulos and Vicari, 1109.6815).

The terms of the clover charge that hold links of direction μ are

    Q_bare = Σ_y Σ_ν Re tr G_μν(y) D_ν(y) / 4π²,   D_ν = ½ ε_μνρσ G_ρσ

D has no link of direction μ, so it stays as it is while all of those are updated, and is found once
before. A leaf holds no link twice if the sides are at least 4. Hence Q_bare is linear in each link,
and the heat bath stays exact.

D is anti-Hermitian, so a leaf P counts as Re tr(P D) / 16π². A plaquette U a b c is a leaf at each
of its four corners, and so gives the staple

    D (a b c) + (a b c) D + a (D b + b D) c

with each D at its own corner. On the side of x - ν it runs against the sense μ, ν, and has a minus.
The first two D lie at the ends of U, so the two sides share those products. The last term takes the
action's own staple a b c along, as a multiple of b.

The directions μ and ν feel the same G_ρσ, and neither changes it. So where their passes follow each
other on the whole lattice, it is found only once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.gauge.action import GaugeAction
from ne_mpi.gauge.batches import Sites, in_batches, joined, sites_of
from ne_mpi.gauge.clover import field_strength
from ne_mpi.gauge.group import (
    add_product,
    free_rows,
    matrix_product,
    mix,
    set_diagonal,
    unitary_product,
)
from ne_mpi.gauge.layout import DOWN, UP, Layout, Links, down, link_at, store_link, up
from ne_mpi.gauge.plan import bounds_of_passes
from ne_mpi.gauge.regions import links_in_region
from ne_mpi.gauge.staples import loop_weight, staple_sum
from ne_mpi.gauge.weights import LEAF, Factors, Weights, clover_factors, with_factor
from ne_mpi.kernels.cache import either, helper, inline, is_none
from ne_mpi.kernels.matrices import Matrix, dagger, temporary, temporary_like
from ne_mpi.kernels.vectors import complex_like, full_like

_DUAL = (
    ((0, 0, 0), (2, 3, 1), (1, 3, -1), (1, 2, 1)),
    ((2, 3, -1), (0, 0, 0), (0, 3, 1), (0, 2, -1)),
    ((1, 3, 1), (0, 3, -1), (0, 0, 0), (0, 1, 1)),
    ((1, 2, -1), (0, 2, 1), (0, 1, -1), (0, 0, 0)),
)
"""[μ][ν]: the other directions ρ < σ, and ε_μνρσ."""


class Corners(NamedTuple):
    """The sites at which D is needed, for one pass after the other."""

    sites: Sites
    phases: Factors | None
    first_batch: np.ndarray
    """[region, μ]: where the batches of each pass begin, and last where they end."""


class Theta(NamedTuple):
    value: float
    corners: Corners
    duals: Links
    """The G_ρσ of μ and ν lies where a field has its link of direction μ ^ ν."""


def plan_corners(action: GaugeAction, layout: Layout, margins: list[int]) -> Corners:
    lattice = layout.lattice
    parts: list[Sites] = []
    for margin in margins:
        links = links_in_region(lattice.defect, margin, lattice.shape)
        for mu in range(4):
            ends = links[..., mu] | np.roll(links[..., mu], 1, mu)
            beside = [np.roll(ends, side, nu) for nu in range(4) for side in (1, -1) if nu != mu]
            is_corner = lattice.flatten(np.any([ends, *beside], axis=0))
            rows = np.flatnonzero(is_corner[layout.sites].any(axis=1))
            parts.append(in_batches(layout, rows, np.zeros(len(rows), int))[0])
    sites = joined(parts)
    first_batch = bounds_of_passes(margins, [len(part.slots) for part in parts])
    return Corners(sites, clover_factors(action, layout, sites.slots), first_batch)


@helper
def find_duals(links: Links, theta: Theta, batches: range, mu: int, known: int) -> None:
    """Find the D_ν of a pass. Where ν is `known`, the pass before has already found it."""
    D = temporary(links)
    corners = theta.corners
    for batch in batches:
        y = sites_of(corners.sites, batch, links)
        for nu in range(4):
            if nu != mu and nu != known:
                rho, sigma, _ = _DUAL[mu][nu]
                field_strength(D, links, y, rho, sigma, corners.phases, batch)
                store_link(theta.duals, y, mu ^ nu, D)


@inline
def _add_side(out: Matrix, plain: Matrix, k: Any, k_action: Any, path: Any, D: Any) -> None:
    """plain += k a b c, and out += a (k D b + k b D + k_action b) c, with D before and after b."""
    a, b, c = path
    left = temporary_like(out)
    staple = temporary_like(out)
    unitary_product(left, a, b)
    unitary_product(staple, left, c)
    mix(plain, 1.0, plain, k, staple)

    marked = temporary_like(out)
    matrix_product(marked, D[0], b)
    add_product(marked, b, D[1])
    mix(marked, k, marked, k_action, b)
    matrix_product(left, a, marked)
    add_product(out, left, c)


@inline
def _begin_empty(
    _: None, out: Matrix, links: Links, link: Any, weights: Weights, c: float, coupling: float
) -> float:
    set_diagonal(out, complex_like(links.U, 0.0))
    return coupling


@inline
def _begin_with_all_loops(
    _: bool, out: Matrix, links: Links, link: Any, weights: Weights, c: float, coupling: float
) -> float:
    x, mu, batch = link
    staple_sum(out, links, x, mu, weights, batch, c)
    mix(out, coupling, out, 0.0, out)
    return 0.0


_begin_sum = either(_begin_empty, _begin_with_all_loops, 0, is_none)
"""Set `out` to its first value, and return the coupling of the plaquettes that are yet to be added.

Without rectangles, `_add_side` adds them beside the leaves, where they need no product of their
own. With rectangles, `staple_sum` adds all loops here, and that coupling is 0.
"""


@helper
def staple_sum_with_theta(
    out: Matrix, links: Links, link: Any, theta: Theta, weights: Weights, c: float, coupling: float
) -> None:
    """Set `out` to coupling × Σ + T, where θ Q_bare = Re tr(U T) + terms without U."""
    x, mu, batch = link
    first, second, third = temporary(links), temporary(links), temporary(links)
    before, after = temporary(links), temporary(links)
    plain = temporary(links)
    N = len(out)
    rows = free_rows(out)
    duals = theta.duals
    coupling = _begin_sum(weights.rectangles, out, links, link, weights, c, coupling)
    ahead = up(links, x, mu)
    for turn in range(1, links.neighbours.shape[1] // 2):
        nu = (mu + turn) & 3
        plane = mu ^ nu
        k = full_like(links.U, _DUAL[mu][nu][2] * theta.value / (16 * math.pi**2))
        set_diagonal(plain, complex_like(links.U, 0.0))

        beside = up(links, x, nu)
        across = up(links, beside, mu)
        a = link_at(first, links, ahead, nu, rows)
        b = link_at(second, links, beside, mu, rows)
        back = link_at(third, links, x, nu, rows)
        D = link_at(before, duals, across, plane, N), link_at(after, duals, beside, plane, N)
        k_leaf = with_factor(k, weights.factors, batch, LEAF + UP + nu)
        k_action = coupling * loop_weight(links, weights, batch, UP + nu, c)
        _add_side(out, plain, k_leaf, k_action, (a, dagger(b), dagger(back)), D)

        beside = down(links, x, nu)
        across = up(links, beside, mu)
        a = link_at(first, links, across, nu, rows)
        b = link_at(second, links, beside, mu, rows)
        back = link_at(third, links, beside, nu, rows)
        D = link_at(before, duals, across, plane, N), link_at(after, duals, beside, plane, N)
        k_leaf = with_factor(-k, weights.factors, batch, LEAF + DOWN + nu)
        k_action = coupling * loop_weight(links, weights, batch, DOWN + nu, c)
        _add_side(out, plain, k_leaf, k_action, (dagger(a), dagger(b), back), D)

        add_product(out, link_at(before, duals, ahead, plane, N), plain)
        add_product(out, plain, link_at(after, duals, x, plane, N))
