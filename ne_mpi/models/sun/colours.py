"""Colours for links of one direction, such that no term of the action holds two of one colour."""

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.lattice.defect import Sides
from ne_mpi.models.sun.loops import loops_through
from ne_mpi.models.sun.theory import GaugeTheory


def colours(theory: GaugeTheory, shape: Sides, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """For the links of these directions that begin at x[μ, link].

    The clover charge adds nothing: the parallel links in one of its terms share a plaquette.
    """
    if theory.reach == 1:
        return _chessboard(shape, x)
    found = np.zeros(len(direction), np.int64)
    for mu in range(4):
        loops = loops_through(theory, mu).values()
        rivals = np.unique([steps for loop in loops for steps in loop.links_along(mu)], axis=0)
        own = np.ascontiguousarray(x[:, direction == mu].T)
        colour = np.full(shape, -1, np.int8)
        _first_free_colour(own, rivals, colour)
        found[direction == mu] = colour[tuple(own.T)]
    return found


def _chessboard(shape: Sides, x: np.ndarray) -> np.ndarray:
    """A plaquette holds parallel links one step apart, so each step must change the colour.

    Along an axis the sites count 0, 1, 0, 1, ..., and an odd side ends with 2.
    """
    digits = [np.where(own == L - L % 2, 2, own % 2) for own, L in zip(x, shape, strict=True)]
    return np.asarray(sum(digits) % (3 if any(L % 2 for L in shape) else 2))


@Kernel
def _first_free_colour(links: np.ndarray, rivals: np.ndarray, colour: np.ndarray) -> None:
    """Give each link in turn the lowest colour that no link so many steps away has got."""
    L0, L1, L2, L3 = colour.shape
    for x in links:
        taken = 0  # A bit for each colour.
        for d in rivals:
            rival = (x[0] + d[0]) % L0, (x[1] + d[1]) % L1, (x[2] + d[2]) % L2, (x[3] + d[3]) % L3
            if colour[rival] >= 0:
                taken |= 1 << int(colour[rival])
        free = 0
        while taken >> free & 1:
            free += 1
        colour[x[0], x[1], x[2], x[3]] = free
