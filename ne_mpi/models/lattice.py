"""The torus in any dimension, its defects and the boxes around them.

Sites are numbered with x0 fastest. A defect is the μ = 0 links of a cube of side L_d, which lies
across direction 0.
"""

import math
from collections.abc import Sequence

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.protocol import WHOLE


class Lattice:
    def __init__(
        self, settings: Settings, dimensions: int = 2, steps: Sequence[int] = (1, -1, 2, -2)
    ) -> None:
        self.shape = settings.L * dimensions if len(settings.L) == 1 else settings.L
        self.volume, self.dimensions = math.prod(self.shape), len(self.shape)
        self.numbers = self.grid(np.arange(self.volume, dtype=np.uint32))
        """The number of each site, indexed by [x0, x1, ...]."""
        self.neighbours = np.empty((self.volume, len(steps) * self.dimensions), np.uint32)
        """[site, column]: for each of the steps in turn, a column for each direction."""
        for column, (k, mu) in enumerate(np.ndindex(len(steps), self.dimensions)):
            self.neighbours[:, column] = self.flatten(np.roll(self.numbers, -steps[k], mu))
        self._length = settings.L_d
        self.corners = _corners(settings, self.shape) if settings.has_defect else []
        """Where each defect begins."""
        self.defect = self._cover(range(1), range(self._length))
        """For each site, whether its μ = 0 link belongs to a defect."""
        overlap = self.defect.sum() < len(self.corners) * self._length ** (self.dimensions - 1)
        # Two defect links in a row could put c² into the action.
        if overlap or (self.defect & self.defect[self.neighbours[:, 0]]).any():
            raise SettingError(
                "n_defects",
                f"{settings.n_defects} defects of length {self._length} touch each other on a "
                f"{'x'.join(map(str, self.shape))} lattice. Choose fewer or shorter defects.",
            )

    def box(self, margin: int) -> np.ndarray:
        """For each site, whether it is within the margin of a defect link, in every direction."""
        if margin == WHOLE:
            return np.ones(self.volume, bool)
        return self._cover(range(-margin, margin + 2), range(-margin, margin + self._length))

    def region(self, margin: int) -> np.ndarray:
        """The sites of those boxes: 2 margin + 2 along x0, and 2 margin + L_d across."""
        return np.flatnonzero(self.box(margin))

    def flatten(self, grid: np.ndarray) -> np.ndarray:
        """Turn an array indexed by [x0, x1, ..., more] into one indexed by [site, more]."""
        return self._turned(grid).reshape(self.volume, *grid.shape[self.dimensions :])

    def grid(self, flat: np.ndarray) -> np.ndarray:
        """View an array indexed by [site, more] as one indexed by [x0, x1, ..., more]."""
        return self._turned(flat.reshape(*self.shape[::-1], *flat.shape[1:]))

    def random_shift(self, rng: np.random.Generator) -> np.ndarray:
        """The permutation of sites under a uniformly drawn translation."""
        axes = tuple(range(self.dimensions))
        return self.flatten(np.roll(self.numbers, rng.integers(self.shape), axes))

    def _turned(self, array: np.ndarray) -> np.ndarray:
        d = self.dimensions
        return array.transpose(*reversed(range(d)), *range(d, array.ndim))

    def _cover(self, along: range, across: range) -> np.ndarray:
        covered = np.zeros(self.volume, bool)
        ranges = along, *[across] * (self.dimensions - 1)
        for corner in self.corners:
            sides = zip(ranges, corner, self.shape, strict=True)
            self.grid(covered)[np.ix_(*(np.add(r[:L], x) % L for r, x, L in sides))] = True
        return covered


class RoundedLattice(Lattice):
    """With one defect, whose regions have no corners. Local moves gain little from those."""

    def box(self, margin: int) -> np.ndarray:
        (x0, *across), (L0, *sides) = np.indices(self.shape, sparse=True), self.shape
        distance2 = np.minimum(x0, L0 - 1 - x0) ** 2
        for x, L in zip(across, sides, strict=True):
            distance2 = distance2 + np.clip(x + 1 - self._length, 0, L - x) ** 2
        return self.flatten((distance2 <= margin * (margin + 1)) | (margin == WHOLE))


def _corners(settings: Settings, shape: tuple[int, ...]) -> list[np.ndarray]:
    """Where the defects begin. The first is at (L0 - 1, 0, ...).

    Beyond two dimensions, multiples of 8 repeat in the halves of the lattice, as its lanes do.
    """
    count, block, shifts = settings.n_defects, np.array(shape), [np.zeros(len(shape), int)]
    for mu in reversed(range(len(shape))) if len(shape) > 2 and count % 8 == 0 else ():
        if count % 2 == shape[mu] % 2 == 0 and (mu == 0 or 2 * settings.L_d <= shape[mu]):
            count, block[mu] = count // 2, block[mu] // 2
            shifts += [shift + block[mu] * (np.arange(len(shape)) == mu) for shift in shifts]
    corners = np.array([x + shift for x in _spread(count, tuple(block)) for shift in shifts])
    corners[:, 0] = (corners[:, 0] - 1) % shape[0]
    return list(corners)


def _spread(count: int, shape: tuple[int, ...]) -> np.ndarray:
    """Points that are as far apart as a lattice of them allows.

    Point k lies at k (L0, g L1, g² L2, ...) / count, with the g that parts the nearest pair most.
    """

    def places(g: int) -> np.ndarray:
        return np.arange(count)[:, None] * g ** np.arange(len(shape)) % count

    def nearest(g: int) -> float:
        apart = np.minimum(places(g), count - places(g))[1:] * shape
        return float((apart**2.0).sum(axis=1).min(initial=np.inf))

    return np.asarray(places(max(range(count), key=nearest)) * shape // count)
