"""The torus in any dimension, as tables of its sites. They are numbered with x0 fastest."""

import math

import numpy as np

from ne_mpi.lattice.defect import Defect, Sides


class Lattice:
    def __init__(self, shape: Sides, defect: Defect, steps: int = 1) -> None:
        """The table of neighbours goes so many steps each way."""
        defect.require_apart(shape)
        self.shape = shape
        self.volume = math.prod(shape)
        self.dimensions = len(shape)
        self.defect = defect
        self.in_defect = self.flatten(defect.links(shape))
        """For each site, whether its link of direction 0 belongs to a defect."""
        self.numbers = self.grid(np.arange(self.volume, dtype=np.uint32))
        """The number of each site, indexed by [x0, x1, ...]."""
        distances = [sign * step for step in range(1, steps + 1) for sign in (1, -1)]
        self.neighbours = np.empty((self.volume, len(distances) * self.dimensions), np.uint32)
        """[site, column]: for the distances 1, -1, 2, -2, ... a column for each direction."""
        for column, (k, mu) in enumerate(np.ndindex(len(distances), self.dimensions)):
            self.neighbours[:, column] = self.flatten(np.roll(self.numbers, -distances[k], mu))

    def region(self, margin: int, rim: int = 0) -> np.ndarray:
        """The sites within the margin of a defect, and within `rim` more steps along every axis."""
        covered = self.defect.region(margin, self.shape)
        for mu in list(range(self.dimensions)) * rim:
            covered = covered | np.roll(covered, 1, mu) | np.roll(covered, -1, mu)
        return np.flatnonzero(self.flatten(covered))

    def coordinates(self, sites: np.ndarray) -> np.ndarray:
        """x[μ, ...] of an array of sites."""
        return np.array(np.unravel_index(sites, self.shape, order="F"))

    def flatten(self, grid: np.ndarray) -> np.ndarray:
        """Turn an array indexed by [x0, x1, ..., more] into one indexed by [site, more]."""
        return self._turned(grid).reshape(self.volume, *grid.shape[self.dimensions :])

    def grid(self, flat: np.ndarray) -> np.ndarray:
        """View an array indexed by [site, more] as one indexed by [x0, x1, ..., more]."""
        return self._turned(flat.reshape(*self.shape[::-1], *flat.shape[1:]))

    def shifted(self, shift: np.ndarray) -> np.ndarray:
        """For each site x, the site x - shift."""
        return self.flatten(np.roll(self.numbers, shift, tuple(range(self.dimensions))))

    def random_shift(self, rng: np.random.Generator) -> np.ndarray:
        """The permutation of sites under a uniformly drawn translation."""
        return self.shifted(rng.integers(self.shape))

    def _turned(self, array: np.ndarray) -> np.ndarray:
        d = self.dimensions
        return array.transpose(*reversed(range(d)), *range(d, array.ndim))
