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
The first two D lie at the ends of U, so the two sides share those products.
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
from ne_mpi.gauge.regions import links_in_region
from ne_mpi.gauge.weights import LEAF, Factors, clover_factors, with_factor
from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.matrices import Matrix, dagger, temporary, temporary_like
from ne_mpi.kernels.memory import Indices
from ne_mpi.kernels.vectors import complex_like, full_like

_DUAL = (
    ((0, 0), (2, 3), (3, 1), (1, 2)),
    ((3, 2), (0, 0), (0, 3), (2, 0)),
    ((1, 3), (3, 0), (0, 0), (0, 1)),
    ((2, 1), (0, 2), (1, 0), (0, 0)),
)
"""[μ][ν]: the ρ and σ with ε_μνρσ = 1."""


class Corners(NamedTuple):
    """The sites at which D is needed, for one pass after the other."""

    sites: Sites
    direction: np.ndarray
    phases: Factors | None


class Theta(NamedTuple):
    value: float
    corners: Corners
    duals: Links
    """D_ν lies where a field has its link of direction ν."""


def plan_corners(
    action: GaugeAction, layout: Layout, margins: list[int]
) -> tuple[Corners, dict[int, np.ndarray]]:
    """Plan the corners. Also return, for each margin, the batches at which the passes begin."""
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
    counts = [len(part.slots) for part in parts]
    bounds = np.cumsum([0, *counts])
    sites = joined(parts)
    direction = np.repeat(np.arange(len(parts)) % 4, counts)
    corners = Corners(sites, direction, clover_factors(action, layout, sites.slots))
    return corners, {margin: bounds[4 * k : 4 * k + 5] for k, margin in enumerate(margins)}


@helper
def find_duals(links: Links, theta: Theta, first: int, end: int) -> None:
    D = temporary(links)
    corners = theta.corners
    for batch in range(first, end):
        y = sites_of(corners.sites, batch, links)
        mu = corners.direction[batch]
        for nu in range(4):
            if nu != mu:
                rho, sigma = _DUAL[mu][nu]
                field_strength(D, links, y, rho, sigma, corners.phases, batch)
                store_link(theta.duals, y, nu, D)


@inline
def _add_side(out: Matrix, plain: Matrix, k: Any, path: Any, D: Any) -> None:
    """plain += k a b c, and out += k a (D b + b D) c, with D before and after b."""
    a, b, c = path
    left = temporary_like(out)
    staple = temporary_like(out)
    unitary_product(left, a, b)
    unitary_product(staple, left, c)
    mix(plain, 1.0, plain, k, staple)

    marked = temporary_like(out)
    matrix_product(marked, D[0], b)
    add_product(marked, b, D[1])
    matrix_product(left, a, marked)
    matrix_product(staple, left, c)
    mix(out, 1.0, out, k, staple)


@helper
def add_theta_staples(
    out: Matrix, links: Links, x: Indices, mu: int, theta: Theta, phases: Any, batch: int
) -> None:
    """Add the T with which θ Q_bare = Re tr(U T) + terms without U."""
    first, second, third = temporary(links), temporary(links), temporary(links)
    before, after = temporary(links), temporary(links)
    plain = temporary(links)
    N = len(out)
    rows = free_rows(out)
    duals = theta.duals
    k = full_like(links.U, theta.value / (16 * math.pi**2))
    ahead = up(links, x, mu)
    for turn in range(1, links.neighbours.shape[1] // 2):
        nu = (mu + turn) & 3
        set_diagonal(plain, complex_like(links.U, 0.0))

        beside = up(links, x, nu)
        across = up(links, beside, mu)
        a = link_at(first, links, ahead, nu, rows)
        b = link_at(second, links, beside, mu, rows)
        c = link_at(third, links, x, nu, rows)
        D = link_at(before, duals, across, nu, N), link_at(after, duals, beside, nu, N)
        upper = with_factor(k, phases, batch, LEAF + UP + nu)
        _add_side(out, plain, upper, (a, dagger(b), dagger(c)), D)

        beside = down(links, x, nu)
        across = up(links, beside, mu)
        a = link_at(first, links, across, nu, rows)
        b = link_at(second, links, beside, mu, rows)
        c = link_at(third, links, beside, nu, rows)
        D = link_at(before, duals, across, nu, N), link_at(after, duals, beside, nu, N)
        lower = with_factor(-k, phases, batch, LEAF + DOWN + nu)
        _add_side(out, plain, lower, (dagger(a), dagger(b), c), D)

        add_product(out, link_at(before, duals, ahead, nu, N), plain)
        add_product(out, plain, link_at(after, duals, x, nu, N))
