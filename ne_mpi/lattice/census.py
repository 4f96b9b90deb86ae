"""Counting the sites of a region, even on a lattice that is too large to be built here."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from ne_mpi.lattice.defect import Defect, Sides

_LARGEST_COUNTED = 2**22  # Sites.


def sites_in_region(defect: Defect, margin: int, sides: Sides) -> int:
    return int(defect.region(margin, sides).sum())


@cache
def census(
    defect: Defect,
    margin: int,
    sides: Sides,
    count: Callable[[Defect, int, Sides], int] = sites_in_region,
) -> int:
    """What `count` gives. On a large lattice, regions that overlap are taken to lie apart."""
    volume = math.prod(sides)
    box = math.prod(defect.box(margin, sides))
    if max(volume, defect.n_defects * box) <= _LARGEST_COUNTED:
        return count(defect, margin, sides)
    around_one = defect.box(margin + 2, sides)
    if math.prod(around_one) > _LARGEST_COUNTED:
        return min(volume, defect.n_defects * box)
    return min(volume, defect.n_defects * count(replace(defect, n_defects=1), margin, around_one))
