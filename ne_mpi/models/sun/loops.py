"""The loops of the action as geometry: which hold a link, which have c, and their factors.

Boundaries are nothing but factors on loops. So the kernels know of no boundary, and take tables
that are made from the functions here.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ne_mpi.models.sun.theory import PLANES, GaugeTheory

PLAQUETTE, AHEAD, ASIDE, BEHIND = range(4)
"""The loops on one side of a link. The last three are rectangles, and say where they stick out."""

Coordinates = np.ndarray | tuple[np.ndarray, ...]
"""x[μ] holds the μ-th coordinate of each of some sites."""


class Loop(NamedTuple):
    """A rectangle in the plane (μ, ν), as seen from a site x."""

    mu: int
    nu: int
    lengths: tuple[int, int] = (1, 1)
    behind: tuple[int, int] = (0, 0)
    """Its lowest corner lies so many steps behind x."""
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
        return [np.subtract(place, self.behind) @ axes for place in product(*places)]

    def has_c(self, defect_links: np.ndarray) -> np.ndarray:
        """[x0, x1, x2, x3]: whether it holds a defect link."""
        found = np.zeros_like(defect_links)
        for steps in self.links_along(0):
            found |= np.roll(defect_links, -steps, (0, 1, 2, 3))
        return found

    def phase(self, theory: GaugeTheory, x: Coordinates) -> np.ndarray:
        """At x[μ, ...]: the twist if it encloses the corner, and 0 if an open boundary cuts it."""
        wraps_mu, wraps_nu = (
            (x[own] - behind) % theory.shape[own] + length >= theory.shape[own]
            for own, length, behind in zip(self[:2], self.lengths, self.behind, strict=True)
        )
        n = theory.twist[PLANES.index((min(self[:2]), max(self[:2])))]
        turns = n * self.sense * (1 if self.mu < self.nu else -1)
        phase = np.where(wraps_mu & wraps_nu, np.exp(2j * np.pi * turns / theory.N), 1)
        if theory.is_open and 0 in self[:2]:
            phase = np.where(wraps_mu if self.mu == 0 else wraps_nu, 0, phase)
        return phase

    def factor(self, theory: GaugeTheory, x: Coordinates) -> np.ndarray:
        """Of its trace in the action. Within the first and last slice of open time it is halved."""
        coefficient = theory.coefficient("plaquette" if self.lengths == (1, 1) else "rectangle")
        is_halved = at_open_end(theory, x) & (0 not in self[:2])
        return np.asarray(coefficient * np.where(is_halved, 0.5, 1) * self.phase(theory, x))


def at_open_end(theory: GaugeTheory, x: Coordinates) -> np.ndarray:
    return np.isin(x[0], (0, theory.shape[0] - 1)) & theory.is_open


def shapes(theory: GaugeTheory) -> list[tuple[int, int]]:
    """The lengths of the loops that the action has at each site, in each plane."""
    return [(1, 1), (2, 1), (1, 2)] if theory.c1 else [(1, 1)]


def loops_through(theory: GaugeTheory, mu: int) -> dict[int, Loop]:
    """Those that begin with the link U_μ(x), by their column in the kernels' tables.

    That is 8 kind + ν on the side of x + ν, and 8 kind + 4 + ν on the side of x - ν.
    """
    kinds = {PLAQUETTE: ((1, 1), 0)}
    if theory.c1:
        kinds |= {AHEAD: ((2, 1), 0), ASIDE: ((1, 2), 0), BEHIND: ((2, 1), 1)}
    found = {}
    for (kind, (lengths, behind)), nu in product(kinds.items(), {0, 1, 2, 3} - {mu}):
        found[8 * kind + nu] = Loop(mu, nu, lengths, (behind, 0), sense=1)
        found[8 * kind + 4 + nu] = Loop(mu, nu, lengths, (behind, lengths[1]), sense=-1)
    return found
