"""The two-dimensional torus, its defects and the regions around them.

Site (x0, x1) has the number x0 + L0 x1.
"""

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.protocol import WHOLE

# Columns of the neighbour table. Add the direction μ to each.
UP, DOWN, UP2, DOWN2 = 0, 2, 4, 6
HERE = 8  # In a stencil, the site itself follows its neighbours.


class Lattice:
    def __init__(self, settings: Settings) -> None:
        if len(settings.L) > 2:
            raise SettingError("L", f"{settings.model} has two dimensions. Give L or [L0, L1].")
        self.shape = L0, L1 = settings.L[0], settings.L[-1]
        self.volume = L0 * L1
        self.numbers = np.arange(self.volume, dtype=np.uint32).reshape(L1, L0).T
        """The number of each site, indexed by [x0, x1]."""
        shifted = [np.roll(self.numbers, -step, mu) for step in (1, -1, 2, -2) for mu in (0, 1)]
        self.neighbours = np.stack([self.flatten(table) for table in shifted], axis=1)
        self._length = settings.L_d
        self._corners = _spread(settings.n_defects, L0, L1) if settings.has_defect else []
        self.defect = self._cover(range(1), range(self._length))
        """For each site, whether its μ = 0 link belongs to a defect."""
        overlap = self.defect.sum() < len(self._corners) * self._length
        # Two defect links in a row would put c² into the action.
        if overlap or (self.defect & self.defect[self.neighbours[:, UP]]).any():
            raise SettingError(
                "n_defects",
                f"{settings.n_defects} defects of length {self._length} touch each other on a "
                f"{L0}x{L1} lattice. Choose fewer or shorter defects.",
            )

    def region(self, margin: int) -> np.ndarray:
        """The sites of 2 margin + 2 rows by 2 margin + L_d columns around each defect."""
        if margin == WHOLE:
            return np.arange(self.volume)
        rows, columns = range(-margin, margin + 2), range(-margin, margin + self._length)
        return np.flatnonzero(self._cover(rows, columns))

    def flatten(self, grid: np.ndarray) -> np.ndarray:
        """Turn an array indexed by [x0, x1, ...] into one indexed by [site, ...]."""
        return grid.swapaxes(0, 1).reshape(self.volume, *grid.shape[2:])

    def grid(self, flat: np.ndarray) -> np.ndarray:
        """View an array indexed by [site, ...] as one indexed by [x0, x1, ...]."""
        return flat.reshape(*self.shape[::-1], *flat.shape[1:]).swapaxes(0, 1)

    def random_shift(self, rng: np.random.Generator) -> np.ndarray:
        """The permutation of sites under a uniformly drawn translation."""
        return self.flatten(np.roll(self.numbers, rng.integers(self.shape), (0, 1)))

    def _cover(self, rows: range, columns: range) -> np.ndarray:
        L0, L1 = self.shape
        covered = np.zeros(self.shape, bool)
        for x0, x1 in self._corners:
            covered[np.ix_(np.add(rows[:L0], x0) % L0, np.add(columns[:L1], x1) % L1)] = True
        return self.flatten(covered)


def _spread(count: int, L0: int, L1: int) -> list[tuple[int, int]]:
    """Where the defects begin: at (L0 - 1, 0), and as far from each other as a lattice allows.

    Defect k lies at k (L0, g L1) / count, with the g that keeps the nearest pair furthest apart.
    """
    k = np.arange(count)

    def nearest(g: int) -> float:
        d0, d1 = np.minimum(k, count - k), np.minimum(k * g % count, -k * g % count)
        return float(np.hypot(d0 * L0, d1 * L1)[1:].min(initial=np.inf))

    g = max(range(count), key=nearest)
    return [((L0 - 1 + i * L0 // count) % L0, i * g % count * L1 // count) for i in range(count)]
