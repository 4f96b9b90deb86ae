"""Windows, which are small boxes around the defects, and the order of their plaquettes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane.schwinger import LONGEST_PIECE, WIDEST_MARGIN
from ne_mpi.plane.schwinger.gauge import plaquette_links


class Trees(NamedTuple):
    """For each margin, a tree that joins the plaquettes that the window's links touch.

    Its root is plaquette 0, and each other comes after its parent, with which it shares a link.
    """

    sizes: np.ndarray
    """[margin]"""
    links: np.ndarray
    """[margin, plaquette, side], as in `plaquette_links`."""
    shared_side: np.ndarray
    """[margin, plaquette]: the side that it shares with its parent."""
    in_defect: np.ndarray
    """[margin, plaquette]"""


class Piece:
    """A defect, or a part of a long one."""

    def __init__(self, lattice: Lattice, x0: int, x1: np.ndarray) -> None:
        self._lattice = lattice
        self._x0 = x0
        self._x1 = x1
        self.plaquettes = lattice.numbers[x0, x1 % lattice.shape[1]].astype(int)

    def window(self, margin: int) -> np.ndarray:
        """The sites within this margin."""
        L0, L1 = self._lattice.shape
        m = min(margin, WIDEST_MARGIN)
        x0 = self._x0 + np.arange(-m, m + 2)
        x1 = np.arange(self._x1[0] - m, self._x1[-1] + m + 1)
        return np.unique(self._lattice.numbers[np.ix_(x0 % L0, x1 % L1)]).astype(int)

    @cached_property
    def links(self) -> np.ndarray:
        """[plaquette, side], of its own plaquettes."""
        return np.asarray(plaquette_links(self._lattice)[self.plaquettes])

    @cached_property
    def trees(self) -> Trees:
        all_links = plaquette_links(self._lattice)
        trees = [self._tree(margin, all_links) for margin in range(WIDEST_MARGIN + 1)]
        sizes = np.array([len(tree) for tree in trees])
        plaquettes, sides = np.zeros((2, len(trees), sizes.max()), int)
        for margin, tree in enumerate(trees):
            plaquettes[margin, : len(tree)] = list(tree)
            sides[margin, : len(tree)] = list(tree.values())
        return Trees(sizes, all_links[plaquettes], sides, self._lattice.in_defect[plaquettes])

    def _tree(self, margin: int, all_links: np.ndarray) -> dict[int, int]:
        """The shared side of each plaquette. It holds no plaquette of another piece."""
        neighbours = self._lattice.neighbours
        inside = set(self.window(margin).tolist())
        barred = set(np.flatnonzero(self._lattice.in_defect)) - set(self.plaquettes)
        reached = [int(self.plaquettes[0])]
        tree = {reached[0]: 0}
        for x in reached:  # The list grows, breadth first.
            beyond = neighbours[x, [3, 0, 1, 2]]  # The plaquette across each side.
            for side, other in enumerate(beyond.tolist()):
                site, mu = divmod(all_links[x, side], 2)
                is_free = site in inside and neighbours[site, mu] in inside
                if is_free and other not in barred and other not in tree:
                    reached.append(other)
                    tree[other] = (side + 2) % 4
        return tree


def pieces_of(lattice: Lattice) -> list[Piece]:
    length = lattice.defect.L_d
    parts = np.array_split(np.arange(length), max(1, -(-length // LONGEST_PIECE)))
    corners = lattice.defect.corners(lattice.shape)
    return [Piece(lattice, x0, x1 + part) for x0, x1 in corners for part in parts]
