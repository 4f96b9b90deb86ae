"""How an SU(N) field lies in memory: as real numbers in array[row, number, lane].

The numbers of a site are re, im, re, im, ... of U[μ, row, column]. A row holds either one site,
or one in each lane of a vector. In the second case a kernel only loads whole vectors, and is twice
as fast as when it must gather.
"""

import math
from typing import Any

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.cpu import known_to_compiler, width_of
from ne_mpi.kernels.memory import CACHE_LINE, aligned_zeros
from ne_mpi.lattice.torus import Lattice
from ne_mpi.models.sun.links import Links


def copy_sites(source: np.ndarray, taken: np.ndarray, target: np.ndarray, put: np.ndarray) -> None:
    """The sites are given by their slots."""
    for n in range(len(taken)):
        row, lane = divmod(taken[n], source.shape[2])
        new_row, new_lane = divmod(put[n], target.shape[2])
        for k in range(source.shape[1]):
            target[new_row, k, new_lane] = source[row, k, lane]


class Layout:
    def __init__(self, lattice: Lattice, N: int, real: Any, sites: np.ndarray) -> None:
        """sites[row, lane] says which site lies where."""
        self.lattice = lattice
        self.N = N
        self.real = real
        self.sites = sites
        self.lanes = sites.shape[1]
        self.width = width_of(real)
        self.slots = np.zeros(lattice.volume, np.int64)
        """For each site, lanes × row + lane. If it fills several lanes, the first."""
        self.slots[sites.ravel()[::-1]] = np.arange(sites.size)[::-1]
        self._neighbours = self.slots[lattice.neighbours[sites[:, 0]]].astype(np.uint32)
        self._copy = Kernel(copy_sites)

    @classmethod
    def in_blocks(cls, lattice: Lattice, N: int, real: Any, reach: int) -> "Layout":
        """Halve the lattice again and again, until there is a block for each lane.

        The sites of a row are updated at once, so half a side must be beyond the action's reach.
        If too many sides are odd or too short for that, a row holds one site.
        """
        even = [mu for mu in (3, 2, 1, 0) if lattice.shape[mu] % 2 == 0]
        even = [mu for mu in even if lattice.shape[mu] // 2 > reach]
        cuts = int(math.log2(width_of(real)))
        blocks = [lattice.numbers]
        for mu in even[:cuts] if len(even) >= cuts else []:
            blocks = [half for block in blocks for half in np.split(block, 2, mu)]
        return cls(lattice, N, real, np.stack([block.ravel("F") for block in blocks], axis=1))

    @classmethod
    def stacked(cls, lattice: Lattice, N: int, real: Any, lanes: int) -> "Layout":
        """A lattice of its own in each lane."""
        return cls(lattice, N, real, np.arange(lattice.volume).repeat(lanes).reshape(-1, lanes))

    def only(self, sites: np.ndarray) -> "Layout":
        """A compact block of these sites, one in each row."""
        return Layout(self.lattice, self.N, self.real, sites[:, None])

    def empty(self) -> np.ndarray:
        return aligned_zeros((len(self.sites), 8 * self.N**2, self.lanes), self.real)

    def duplicate(self, field: np.ndarray) -> np.ndarray:
        copy = self.empty()
        copy[:] = field
        return copy

    def links(self, field: np.ndarray) -> Links:
        assert field.ctypes.data % CACHE_LINE == 0, "a field must come from `empty`"
        U = field if self.lanes > 1 else field[..., 0].view(np.result_type(self.real, 1j))
        gathered = known_to_compiler(self.width // self.lanes)
        return Links(U, self._neighbours, known_to_compiler(self.N), gathered)

    def copy(self, source: np.ndarray, taken: np.ndarray, target: np.ndarray, put: Any) -> None:
        self._copy(source, taken.ravel(), target, put.ravel())

    def to_array(self, field: np.ndarray) -> np.ndarray:
        """U[x0, x1, x2, x3, μ, row, column]"""
        U = np.empty((*self.lattice.shape, 4, self.N, self.N), np.result_type(self.real, 1j))
        self.copy(field, np.arange(self.sites.size), self._as_field(U), self._places_in_array())
        return U

    def from_array(self, U: np.ndarray) -> np.ndarray:
        U = np.require(U, np.result_type(self.real, 1j), ["C", "W"])
        field = self.empty()
        self.copy(self._as_field(U), self._places_in_array(), field, np.arange(self.sites.size))
        return field

    def _as_field(self, U: np.ndarray) -> np.ndarray:
        return U.view(self.real).reshape(self.lattice.volume, -1, 1)

    def _places_in_array(self) -> np.ndarray:
        volume = self.lattice.volume
        shape = self.lattice.shape
        return np.asarray(self.lattice.flatten(np.arange(volume).reshape(shape))[self.sites])
