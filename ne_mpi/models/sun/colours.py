"""Colours for links of one direction, such that no term of the action holds two of one colour."""

import numpy as np

from ne_mpi.lattice.defect import Sides


def colours(shape: Sides, x: np.ndarray) -> np.ndarray:
    """For the links that begin at x[μ, link].

    A plaquette holds parallel links that are one step apart. So it is enough that each step
    changes the colour. Along an axis the sites count 0, 1, 0, 1, ..., and an odd side ends with 2.
    """
    digits = [np.where(own == L - L % 2, 2, own % 2) for own, L in zip(x, shape, strict=True)]
    return np.asarray(sum(digits) % (3 if any(L % 2 for L in shape) else 2))
