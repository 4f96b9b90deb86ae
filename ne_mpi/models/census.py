"""Counting the sites of regions by geometry alone, for a lattice too large to be built here.

The counts equal those of `lattice.py` and `patches.py`, which make a table of every site.
"""

import math
import random
from collections import Counter
from dataclasses import replace
from functools import cache, reduce
from operator import and_
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.lattice import Lattice, _corners
from ne_mpi.models.patches import Patches

Shape = tuple[int, ...]
_MOST_PAIRS = 1_500_000  # Of a piece and a slab, in one step of an exact count.
_SAMPLES = 20_000


class Defects(NamedTuple):
    """All that the places of the defects depend on."""

    shape: Shape
    length: int
    number: int

    @classmethod
    def of(cls, settings: Settings, dimensions: int) -> "Defects":
        shape = settings.L * dimensions if len(settings.L) == 1 else settings.L
        return cls(shape, settings.L_d, settings.n_defects)

    def box(self, margin: int) -> Shape:
        """The sides of the box around one defect."""
        across = self.length + 2 * margin
        return (2 + 2 * margin, *[across] * (len(self.shape) - 1))

    def covered(self, sides: Shape) -> int:
        """The sites in boxes with these sides, one at each defect. Shared ones count once."""
        return _covered(self, tuple(map(min, sides, self.shape)))

    def require_apart(self) -> None:
        """Refuse what `Lattice` would refuse."""
        if not _are_apart(self, self.box(0)):
            raise SettingError(
                "n_defects",
                f"{self.number} defects of length {self.length} touch each other on a "
                f"{'x'.join(map(str, self.shape))} lattice. Choose fewer or shorter defects.",
            )


def plane_region(settings: Settings, margin: int) -> int:
    """The sites of `Lattice.region` in two dimensions."""
    defects = Defects.of(settings, 2)
    return defects.covered(defects.box(margin))


def rounded_region(settings: Settings, margin: int) -> int:
    """The same for a `RoundedLattice`, column by column."""
    L0, L1 = Defects.of(settings, 2).shape
    x0 = np.arange(L0)
    x1 = np.arange(L1)
    along = np.minimum(x0, L0 - 1 - x0) ** 2
    across = np.sort(np.clip(x1 + 1 - settings.L_d, 0, L1 - x1) ** 2)
    return int(np.searchsorted(across, margin * (margin + 1) - along, side="right").sum())


def patches_of(settings: Settings, dimensions: int, margin: int, rim: int) -> Patches:
    """These know their number and their settings, but cannot be drawn."""
    outline = SimpleNamespace(shape=Defects.of(settings, dimensions).shape, dimensions=dimensions)
    return Patches(settings, cast(Lattice, outline), margin, rim)


@cache
def _places(defects: Defects) -> np.ndarray:
    """[defect, μ]"""
    settings = replace(Settings(beta=0, L=()), L_d=defects.length, n_defects=defects.number)
    return np.array(_corners(settings, defects.shape), np.int16)


@cache
def _are_apart(defects: Defects, sides: Shape) -> bool:
    if defects.number == 1:
        return True
    overlap = np.ones((defects.number, defects.number), bool)
    for x, side, L in zip(_places(defects).T, sides, defects.shape, strict=True):
        distance = np.abs(x[:, None] - x)
        overlap &= (distance < side) | (distance > L - side)
    return bool(np.count_nonzero(overlap) == defects.number)  # Each box overlaps itself.


@cache
def _covered(defects: Defects, sides: Shape) -> int:
    """Cut the lattice along one axis after the other, into pieces that lie in the same boxes.

    A set of boxes is an integer with a bit for each.
    """
    if sides == defects.shape:
        return math.prod(sides)
    if _are_apart(defects, sides):
        return defects.number * math.prod(sides)
    axes = list(map(_boxes_along, _places(defects).T, sides, defects.shape))
    pieces = Counter({-1: 1})
    for number, axis in enumerate(axes, 1):
        slabs = Counter(axis)
        if len(pieces) * len(slabs) > _MOST_PAIRS:
            return _sampled(defects, sides, axes)
        is_last = number == len(axes)
        smaller: Counter[int] = Counter()
        for boxes, sites in pieces.items():
            for slab, thickness in slabs.items():
                if shared := boxes & slab:
                    smaller[1 if is_last else shared] += sites * thickness
        pieces = smaller
    return pieces.total()


def _boxes_along(starts: np.ndarray, side: int, L: int) -> list[int]:
    """For each coordinate of one axis, the boxes that reach it."""
    changes = [0] * (2 * L + 1)
    for box, start in enumerate(starts.tolist()):
        changes[start] ^= 1 << box
        changes[start + side] ^= 1 << box
    reached = [0] * L
    boxes = 0
    for x in range(2 * L):  # Twice around, for the boxes that wrap.
        boxes ^= changes[x]
        reached[x % L] |= boxes
    return reached


def _sampled(defects: Defects, sides: Shape, axes: list[list[int]]) -> int:
    """Good to about 0.3%. A site that lies in k boxes counts 1 / k for each of them."""
    rng = random.Random(0)
    shares = 0.0
    for corner in rng.choices(_places(defects).tolist(), k=_SAMPLES):
        rows = zip(axes, corner, sides, strict=True)
        sets = [axis[(x + rng.randrange(side)) % len(axis)] for axis, x, side in rows]
        shares += 1 / reduce(and_, sets).bit_count()
    return round(defects.number * math.prod(sides) * shares / _SAMPLES)
