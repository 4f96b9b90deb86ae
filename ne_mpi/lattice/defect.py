"""The defect: links of direction 0 whose terms in the action carry the factor c.

Its links lie side by side in one slice, so at c = 0 they cut a slit into the lattice. The first
defect begins at (L0 - 1, 0, ...). A region is all that lies within a margin of any defect.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import TypeAlias

import numpy as np

from ne_mpi.errors import SettingError
from ne_mpi.keys.section import Section, key
from ne_mpi.keys.values import choice, integer
from ne_mpi.lattice.protocol import WHOLE

Shape: TypeAlias = Callable[[int, int, np.ndarray, Sequence[np.ndarray]], np.ndarray]
"""A shape of defect says what lies within a margin of it.

It gets two distances for each site. `along` counts the steps in direction 0 to the nearer end of
the defect's links. `across` has, for each other direction, the distance from the defect's centre.
At margin 0 a shape gives the ends of the defect's own links. It must fit in the cube of that size,
and may only shrink as a distance grows.
"""


def cube(L_d: int, margin: int, along: np.ndarray, across: Sequence[np.ndarray]) -> np.ndarray:
    """A cube of side L_d, in boxes."""
    farthest = reduce(np.maximum, across, np.zeros(1))
    return np.asarray((along <= margin) & (farthest <= (L_d - 1) / 2 + margin))


def ball(L_d: int, margin: int, along: np.ndarray, across: Sequence[np.ndarray]) -> np.ndarray:
    """A ball of diameter L_d, in regions that have no corners either."""
    radius = np.sqrt(sum(distance**2 for distance in across))
    beyond = np.maximum(radius - (L_d - 1) / 2, 0)
    return np.asarray(along**2 + beyond**2 <= (margin + 0.5) ** 2)


SHAPES: dict[str, Shape] = {"cube": cube, "round": ball}


Sides: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Defect(Section):
    L_d: int = key(integer(0, 10**9), 0, required=True)
    """The side or diameter of a defect, and 0 if there is none."""
    n_defects: int = key(integer(1, 4096), 1)
    defect_shape: str = key(choice(*SHAPES), "cube")

    def __bool__(self) -> bool:
        return self.L_d > 0

    def check(self, width: int) -> None:
        if not 1 <= self.L_d <= width:
            cause = f"the lattice is only {width} sites wide"
            cause = cause if self.L_d else "a defect needs a link"
            raise SettingError("L_d", f"L_d is {self.L_d}, but {cause}. Choose 1 to {width}.")

    def require_apart(self, sides: Sides) -> None:
        """No two may share a site. Two defect links in a row could put c² into an action."""
        if self and not _are_apart(self, sides):
            raise SettingError(
                "n_defects",
                f"{self.n_defects} defects of length {self.L_d} touch each other on a "
                f"{'x'.join(map(str, sides))} lattice. Choose fewer or shorter defects.",
            )

    def corners(self, sides: Sides) -> np.ndarray:
        """[defect, μ]: where the cube begins that holds each."""
        return _corners(self, sides) if self else np.zeros((0, len(sides)), int)

    def box(self, margin: int, sides: Sides) -> Sides:
        """The sides of the box that holds the region of one defect."""
        wanted = (2 + 2 * margin, *[self.L_d + 2 * margin] * (len(sides) - 1))
        return tuple(map(min, wanted, sides))

    def links(self, sides: Sides) -> np.ndarray:
        """[x0, x1, ...]: whether the link of direction 0 that begins there is a defect's."""
        ends = self._offsets(0, sides)
        return self._at_each_corner(ends[ends[:, 0] == 0], sides)

    def count_links(self, dimensions: int) -> int:
        """The number of links in one defect."""
        return len(self._offsets(0, (4, *[self.L_d] * (dimensions - 1)))) // 2

    def region(self, margin: int, sides: Sides) -> np.ndarray:
        """[x0, x1, ...]: whether that site is within the margin of a defect."""
        if margin == WHOLE:
            return np.ones(sides, bool)
        return self._at_each_corner(self._offsets(margin, sides), sides)

    def _offsets(self, margin: int, sides: Sides) -> np.ndarray:
        """[site, μ]: the region of one defect, seen from its corner."""
        lengths = self.box(0, sides)
        # Half way around the torus, a wider margin only meets itself.
        spans = [min(margin, math.ceil((L - n) / 2)) for L, n in zip(sides, lengths, strict=True)]
        axes = [np.arange(-span, n + span) for span, n in zip(spans, lengths, strict=True)]
        x0, *others = np.ix_(*axes)
        along = np.maximum(-x0, x0 - 1)
        across = [abs(x - (self.L_d - 1) / 2) for x in others]
        is_inside = SHAPES[self.defect_shape](self.L_d, margin, along, across)
        return np.asarray(np.argwhere(is_inside) - spans)

    def _at_each_corner(self, offsets: np.ndarray, sides: Sides) -> np.ndarray:
        covered = np.zeros(sides, bool)
        for corner in self.corners(sides):
            covered[tuple(((corner + offsets) % sides).T)] = True
        return covered


@cache
def _are_apart(defect: Defect, sides: Sides) -> bool:
    overlap = np.ones((defect.n_defects, defect.n_defects), bool)
    places = defect.corners(sides).astype(np.int16)
    for x, length, L in zip(places.T, defect.box(0, sides), sides, strict=True):
        distance = np.abs(x[:, None] - x)
        overlap &= (distance < length) | (distance > L - length)
    return bool(np.count_nonzero(overlap) == defect.n_defects)  # Each overlaps itself.


@cache
def _corners(defect: Defect, sides: Sides) -> np.ndarray:
    """Beyond two dimensions, multiples of 8 repeat in the halves of the lattice, as lanes do."""
    count = defect.n_defects
    block = np.array(sides)
    shifts = [np.zeros(len(sides), int)]
    if len(sides) > 2 and count % 8 == 0:
        for mu in reversed(range(len(sides))):
            has_room = mu == 0 or 2 * defect.L_d <= sides[mu]
            if count % 2 == 0 and sides[mu] % 2 == 0 and has_room:
                count //= 2
                block[mu] //= 2
                half = block[mu] * (np.arange(len(sides)) == mu)
                shifts += [shift + half for shift in shifts]
    corners = np.array([x + shift for x in _spread(count, tuple(block)) for shift in shifts])
    corners[:, 0] = (corners[:, 0] - 1) % sides[0]
    return corners


def _spread(count: int, sides: Sides) -> np.ndarray:
    """Points that are as far apart as a lattice of them allows.

    Point k lies at k (L0, g L1, g² L2, ...) / count, with the g that parts the nearest pair most.
    """

    def places(g: int) -> np.ndarray:
        return np.arange(count)[:, None] * g ** np.arange(len(sides)) % count

    def nearest(g: int) -> float:
        apart = np.minimum(places(g), count - places(g))[1:] * sides
        return float((apart**2.0).sum(axis=1).min(initial=np.inf))

    return np.asarray(places(max(range(count), key=nearest)) * sides // count)


_LARGEST_COUNTED = 2**22  # Sites.


def sites_in_region(defect: Defect, margin: int, sides: Sides) -> int:
    return int(defect.region(margin, sides).sum())


@cache
def count_region(
    defect: Defect,
    margin: int,
    sides: Sides,
    count: Callable[[Defect, int, Sides], int] = sites_in_region,
) -> int:
    """Count the sites of a region. On a lattice too large to build, overlaps are neglected."""
    volume = math.prod(sides)
    box = math.prod(defect.box(margin, sides))
    if max(volume, defect.n_defects * box) <= _LARGEST_COUNTED:
        return count(defect, margin, sides)
    around_one = defect.box(margin + 2, sides)
    if math.prod(around_one) > _LARGEST_COUNTED:
        return min(volume, defect.n_defects * box)
    return min(volume, defect.n_defects * count(replace(defect, n_defects=1), margin, around_one))
