"""Running a kernel at the sites of a whole lattice, shared among the threads.

Such a kernel takes (links, sites, first, end, out, ...), and sets out[batch] for the batches from
first to end. Sums are taken afterwards, so they do not depend on how threads share the work.
"""

from typing import Any

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.models.sun.batching import in_batches, sites_in_lanes
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.plan import tiles
from ne_mpi.pool import Pool


class Survey:
    def __init__(self, layout: Layout, only_slice: int | None = None) -> None:
        """With `only_slice`, it need reach only the sites whose coordinate of that axis is 0."""
        self.layout = layout
        x = layout.lattice.coordinates(layout.sites[:, 0])
        rows = (
            np.arange(len(layout.sites))
            if only_slice is None
            else np.flatnonzero(x[only_slice] == 0)
        )
        in_cache_order = *tiles(layout, 4 * layout.lattice.volume, reach=1), x[1]
        self.sites, _ = in_batches(layout, rows, *(key[rows] for key in in_cache_order))
        self._sites_in_lanes = sites_in_lanes(layout, self.sites.slots)

    def run(
        self, pool: Pool, kernel: Kernel, field: np.ndarray, out: np.ndarray, *more: Any
    ) -> None:
        links = self.layout.links(field)
        pool.split(
            lambda first, end: kernel(links, self.sites, first, end, out, *more), 0, len(out)
        )

    def values(self, kernel: Kernel, field: np.ndarray, count: int, *more: Any) -> np.ndarray:
        """[x0, x1, x2, x3, k], from a kernel that stores `count` vectors for each batch."""
        lattice = self.layout.lattice
        by_site = np.zeros((lattice.volume, count))
        by_site[self._sites_in_lanes] = self._by_lane(kernel, field, count, *more)
        return lattice.grid(by_site)

    def sum(self, kernel: Kernel, field: np.ndarray, count: int, *more: Any) -> np.ndarray:
        """[k]: the sum of those values over the lattice."""
        in_use = self.sites.in_use[:, None] >> np.arange(self.layout.width) & 1
        return np.asarray(
            np.einsum("blk,bl->k", self._by_lane(kernel, field, count, *more), 1.0 * in_use)
        )

    def _by_lane(self, kernel: Kernel, field: np.ndarray, count: int, *more: Any) -> np.ndarray:
        out = np.empty((len(self.sites.slots), count, self.layout.width), self.layout.real)
        with Pool() as pool:
            self.run(pool, kernel, field, out, *more)
        return out.swapaxes(1, 2)
