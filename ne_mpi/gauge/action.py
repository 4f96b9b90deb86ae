"""The action of SU(N) as a sum over loops, and the geometry of those loops.

    S = -β Σ_loops coefficient × weight × k × Re(phase × tr U_loop) / N  -  θ Q_bare

k is c on every loop that holds a defect link, and 1 elsewhere. The weight is 1 but at an open
boundary, and the phase is 1 but around the corner of a twisted plane. Boundaries are thus nothing
but factors on loops. The kernels know of no boundary, and take tables of these factors.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ne_mpi.lattice.defect import Sides

LARGEST_N = 16
PLANES = tuple(itertools.combinations(range(4), 2))
NO_TWIST = (0,) * len(PLANES)
ACTIONS = {"wilson": 0.0, "symanzik": -1 / 12, "iwasaki": -0.331, "dbw2": -1.4088}
"""The coefficient c1 of the rectangles."""

PLAQUETTE, AHEAD, ASIDE, BEHIND = range(4)
"""The loops on one side of a link. The last three are rectangles, and say where they stick out."""

Coordinates = np.ndarray | tuple[np.ndarray, ...]
"""x[μ] holds the μ-th coordinate of each of some sites."""


@dataclass(frozen=True)
class GaugeAction:
    """All that decides the action but β and the defect."""

    N: int
    shape: Sides
    twist: tuple[int, ...] = NO_TWIST
    """n_μν for each of the PLANES."""
    is_open: bool = False
    c1: float = 0.0
    theta: float = 0.0
    charge_at_ends: bool = False
    """Whether the clover is taken on the two end slices of an open time. Or else it is 0 there."""
    link_length: int = 1
    """How many sites a spatial link spans. Blocking doubles it."""

    @property
    def volume(self) -> int:
        return math.prod(self.shape)

    @property
    def reach(self) -> int:
        """How many sites apart a term joins two links."""
        return 2 if self.c1 else 1

    @property
    def is_twisted(self) -> bool:
        return any(self.twist)

    @property
    def is_plain(self) -> bool:
        """Whether every loop has the factor 1, so that the kernels need no table of them."""
        return not (self.c1 or self.is_twisted or self.is_open)

    @property
    def middle(self) -> range:
        """The time slices from which results come: with open boundaries, the middle half."""
        L0 = self.shape[0]
        return range(L0 // 4, L0 - L0 // 4) if self.is_open else range(L0)

    def sites_per_link(self, mu: int) -> int:
        return self.link_length if mu else 1


class Loop(NamedTuple):
    """A rectangle in the plane (μ, ν), as seen from a site x."""

    mu: int
    nu: int
    lengths: tuple[int, int] = (1, 1)
    behind: tuple[int, int] = (0, 0)
    """How many steps the loop's lowest corner lies behind x."""
    sense: int = 1
    """1 if it runs along μ first, from that corner, and else -1."""

    def links_along(self, direction: int) -> list[np.ndarray]:
        """Where its links of this direction begin, as steps from x."""
        if direction not in (self.mu, self.nu):
            return []
        axes = np.eye(4, dtype=int)[[self.mu, self.nu]]
        places = [
            range(length) if own == direction else (0, length)
            for own, length in zip((self.mu, self.nu), self.lengths, strict=True)
        ]
        return [np.subtract(place, self.behind) @ axes for place in itertools.product(*places)]

    def has_c(self, defect_links: np.ndarray) -> np.ndarray:
        """[x0, x1, x2, x3]: whether it holds a defect link."""
        found = np.zeros_like(defect_links)
        for steps in self.links_along(0):
            found |= np.roll(defect_links, -steps, (0, 1, 2, 3))
        return found

    def phase(self, action: GaugeAction, x: Coordinates) -> np.ndarray:
        """The loop's factor at x[μ, ...]: the twist at the corner, and 0 at an open boundary."""
        wraps_mu, wraps_nu = (
            _wraps(action, x, own, length, behind)
            for own, length, behind in zip(self[:2], self.lengths, self.behind, strict=True)
        )
        n = action.twist[PLANES.index((min(self[:2]), max(self[:2])))]
        turns = n * self.sense * (1 if self.mu < self.nu else -1)
        phase = np.where(wraps_mu & wraps_nu, np.exp(2j * np.pi * turns / action.N), 1)
        if action.is_open and 0 in self[:2]:
            phase = np.where(wraps_mu if self.mu == 0 else wraps_nu, 0, phase)
        return phase

    def factor(self, action: GaugeAction, x: Coordinates) -> np.ndarray:
        """The factor of its trace in the action. In the end slices of an open time it is halved."""
        coefficient = 1 - 8 * action.c1 if self.lengths == (1, 1) else action.c1
        is_halved = at_open_end(action, x) & (0 not in self[:2])
        return np.asarray(coefficient * np.where(is_halved, 0.5, 1) * self.phase(action, x))


def _wraps(action: GaugeAction, x: Coordinates, mu: int, length: int, behind: int) -> np.ndarray:
    """Whether a line that begins so many links behind x crosses the edge of the lattice."""
    L, sites = action.shape[mu], action.sites_per_link(mu)
    return np.asarray((x[mu] - behind * sites) % L + length * sites >= L)


def at_open_end(action: GaugeAction, x: Coordinates) -> np.ndarray:
    return np.isin(x[0], (0, action.shape[0] - 1)) & action.is_open


def shapes(action: GaugeAction) -> list[tuple[int, int]]:
    """The lengths of the loops that the action has at each site, in each plane."""
    return [(1, 1), (2, 1), (1, 2)] if action.c1 else [(1, 1)]


def loops_through(action: GaugeAction, mu: int) -> dict[int, Loop]:
    """The loops that begin with the link U_μ(x), by their column in the kernels' tables.

    That is 8 kind + ν on the side of x + ν, and 8 kind + 4 + ν on the side of x - ν.
    """
    kinds = {PLAQUETTE: ((1, 1), 0)}
    if action.c1:
        kinds |= {AHEAD: ((2, 1), 0), ASIDE: ((1, 2), 0), BEHIND: ((2, 1), 1)}
    found = {}
    for (kind, (lengths, behind)), nu in itertools.product(kinds.items(), {0, 1, 2, 3} - {mu}):
        found[8 * kind + nu] = Loop(mu, nu, lengths, (behind, 0), sense=1)
        found[8 * kind + 4 + nu] = Loop(mu, nu, lengths, (behind, lengths[1]), sense=-1)
    return found


def phase_of_path(action: GaugeAction, steps: Sequence[tuple[int, int]]) -> np.ndarray:
    """The factor of a closed path from each site, as an array that broadcasts to the lattice.

    A step is (μ, ±1). Unroll the torus, and let a_μ = floor(x_μ / L_μ) number its copies. Then
    ∮ a_μ da_ν counts the corners of the plane (μ, ν) that the path encloses, with their sense, and
    each brings exp(2πi n_μν / N). A straight path around the torus has no phase. A path that leaves
    an open time has the factor 0.
    """
    x = list(np.indices(action.shape, sparse=True))
    turns = np.zeros((1, 1, 1, 1), int)
    stays_inside = np.ones((1, 1, 1, 1), bool)
    for nu, sign in steps:
        before = x[nu] // action.shape[nu]
        x[nu] = x[nu] + sign * action.sites_per_link(nu)
        crossed = x[nu] // action.shape[nu] - before
        if nu == 0 and action.is_open:
            stays_inside = stays_inside & (crossed == 0)
        for mu in range(nu):
            if n := action.twist[PLANES.index((mu, nu))]:
                turns = turns + n * (x[mu] // action.shape[mu]) * crossed
    # A path and its reverse must have opposite phases. For one that winds w times, their two sums
    # add up to Σ n_μν w_μ w_ν. That is taken from the one whose first winding is backward.
    w = [int(own.flat[0]) // L for own, L in zip(x, action.shape, strict=True)]
    if w < [0, 0, 0, 0]:
        turns -= sum(n * w[mu] * w[nu] for (mu, nu), n in zip(PLANES, action.twist, strict=True))
    return np.exp(2j * np.pi * np.arange(action.N) / action.N)[turns % action.N] * stays_inside
