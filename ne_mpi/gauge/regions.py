"""The links of a region around the defects.

At margin 0 they are the defect's own, and otherwise all that touch the sites of the next smaller.
"""

import numpy as np

from ne_mpi.gauge.action import GaugeAction
from ne_mpi.lattice.defect import Defect, Sides
from ne_mpi.lattice.patches import Patches
from ne_mpi.lattice.protocol import WHOLE


def links_in_region(defect: Defect, margin: int, shape: Sides) -> np.ndarray:
    """[x0, x1, x2, x3, μ]"""
    if margin == 0:
        return defect.links(shape)[..., None] & (np.arange(4) == 0)
    inside = defect.region(WHOLE if margin == WHOLE else margin - 1, shape)
    return np.stack([inside | np.roll(inside, -1, mu) for mu in range(4)], axis=-1)


def count_sites(defect: Defect, margin: int, shape: Sides) -> int:
    """Four links count as a site."""
    return -(-int(links_in_region(defect, margin, shape).sum()) // 4)


def touched_margin(margin: int) -> int:
    """Every link of the region touches a site within this margin.

    So the loops through it stay within the action's reach of those sites.
    """
    return max(0, margin - 1)


def patches_of(action: GaugeAction, defect: Defect, widest_margin: int) -> Patches:
    return Patches(action.shape, defect.L_d, touched_margin(widest_margin), action.reach)
