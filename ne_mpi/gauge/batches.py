"""Sites in batches, as many as a vector has lanes, and the loop over all batches of a lattice."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.gauge.layout import Layout, Links
from ne_mpi.kernels.cache import Kernel, inline
from ne_mpi.kernels.memory import Indices, indices
from ne_mpi.pool import Pool

_LINKS_PER_TASK = 4096  # Fewer are not worth a thread.
_TILE_SIDE = 2  # Where there is a choice.


class Sites(NamedTuple):
    slots: np.ndarray
    """[batch, row]: the first slot of each of its rows. Spare ones repeat the first."""
    in_use: np.ndarray
    """[batch]: a bit for each lane."""


@inline
def sites_of(sites: Sites, batch: int, links: Links) -> Indices:
    return indices(sites.slots, batch, 0, 1, links.gathered)


def in_batches(layout: Layout, rows: np.ndarray, *keys: np.ndarray) -> tuple[Sites, np.ndarray]:
    """Sort rows of the layout by the keys, the first key first. Those with equal keys may share.

    Also return, for each batch, the place in `rows` of its first.
    """
    order = np.lexsort(keys[::-1])
    begins_group = np.arange(len(rows)) == 0
    for key in keys:
        begins_group[1:] |= np.diff(key[order]) != 0
    group_begins_at = np.maximum.accumulate(np.where(begins_group, np.arange(len(rows)), 0))

    rows_per_batch = layout.width // layout.lanes
    firsts = np.flatnonzero((np.arange(len(rows)) - group_begins_at) % rows_per_batch == 0)
    filled = np.diff(firsts, append=len(rows))
    slots = np.empty((len(firsts), rows_per_batch), np.uint32)
    for k in range(rows_per_batch):
        slots[:, k] = layout.lanes * rows[order[np.where(k < filled, firsts + k, firsts)]]
    in_use = (1 << filled * layout.lanes) - 1
    return Sites(slots, in_use.astype(np.uint16)), order[firsts]


def joined(parts: list[Sites]) -> Sites:
    return Sites(*map(np.concatenate, zip(*parts, strict=True)))


def sites_in_lanes(layout: Layout, slots: np.ndarray) -> np.ndarray:
    """[batch, lane]: the site of the lattice."""
    return layout.sites[slots // layout.lanes].reshape(len(slots), layout.width)


def lanes_where(layout: Layout, slots: np.ndarray, holds: np.ndarray) -> np.ndarray:
    """For each batch, a bit for each lane. It is set if holds[site] is."""
    bits = (1 << np.arange(layout.width)).astype(np.uint16)
    return np.asarray(holds[sites_in_lanes(layout, slots)] @ bits)


class Tiles(NamedTuple):
    """The phase and the tile of each row of a layout. plan.py explains both."""

    phase: np.ndarray
    number: np.ndarray


def tiles(layout: Layout, links: int, reach: int) -> Tiles:
    """Cut the rows along x2 and x3, for a sweep of so many links."""
    x = layout.lattice.coordinates(layout.sites[:, 0])
    # The rows of a compact block have gaps, but those of lanes make a whole torus.
    sides = x.max(axis=1) + 1 if layout.lanes > 1 else layout.lattice.shape
    wanted_pairs = int(math.sqrt(links / _LINKS_PER_TASK) / 2)

    def tile_along(mu: int) -> np.ndarray:
        """Tiles come in pairs, so that the chessboard closes. With no pair there is no cut."""
        preferred = max(2, sides[mu] // (2 * _TILE_SIDE))
        most_that_are_safe = sides[mu] // (2 * reach)  # No tile is thinner than the reach.
        pairs = min(wanted_pairs, preferred, most_that_are_safe) if wanted_pairs > 1 else 0
        return np.asarray(x[mu] * 2 * pairs // sides[mu])

    along2 = tile_along(2)
    along3 = tile_along(3)
    return Tiles(phase=2 * (along3 % 2) + along2 % 2, number=along3 * sides[2] + along2)


class SiteLoop:
    """Runs a kernel at the sites of a whole lattice, shared among the threads.

    Such a kernel takes (links, sites, first, end, out, ...), and sets out[batch] for the batches
    from first to end. Sums are taken afterwards, so they do not depend on the number of threads.
    """

    def __init__(self, layout: Layout, only_slice: int | None = None) -> None:
        """With `only_slice`, it need reach only the sites whose coordinate of that axis is 0."""
        self.layout = layout
        x = layout.lattice.coordinates(layout.sites[:, 0])
        rows = np.arange(len(layout.sites))
        if only_slice is not None:
            rows = np.flatnonzero(x[only_slice] == 0)
        in_cache_order = *tiles(layout, 4 * layout.lattice.volume, reach=1), x[1]
        self.sites, _ = in_batches(layout, rows, *(key[rows] for key in in_cache_order))
        self.sites_in_lanes = sites_in_lanes(layout, self.sites.slots)
        self._kernels: dict[Callable[..., None], Kernel] = {}

    def run(
        self, pool: Pool, kernel: Kernel, field: np.ndarray, out: np.ndarray, *more: Any
    ) -> None:
        links = self.layout.links(field)
        pool.split(
            lambda first, end: kernel(links, self.sites, first, end, out, *more),
            0,
            len(self.sites.slots),
        )

    def fill(
        self, function: Callable[..., None], field: np.ndarray, out: np.ndarray, *more: Any
    ) -> None:
        """Compile the function if it is new, and run it once."""
        with Pool() as pool:
            self.run(pool, self._kernels.setdefault(function, Kernel(function)), field, out, *more)

    def values(
        self, function: Callable[..., None], field: np.ndarray, count: int, *more: Any
    ) -> np.ndarray:
        """[x0, x1, x2, x3, k], from a kernel that stores `count` vectors for each batch."""
        lattice = self.layout.lattice
        by_site = np.zeros((lattice.volume, count))
        by_site[self.sites_in_lanes] = self._by_lane(function, field, count, *more)
        return lattice.grid(by_site)

    def sum(
        self, function: Callable[..., None], field: np.ndarray, count: int, *more: Any
    ) -> np.ndarray:
        """[k]: the sum of those values over the lattice."""
        in_use = self.sites.in_use[:, None] >> np.arange(self.layout.width) & 1
        by_lane = self._by_lane(function, field, count, *more)
        return np.asarray(np.einsum("blk,bl->k", by_lane, 1.0 * in_use))

    def _by_lane(
        self, function: Callable[..., None], field: np.ndarray, count: int, *more: Any
    ) -> np.ndarray:
        out = np.empty((len(self.sites.slots), count, self.layout.width), self.layout.real)
        self.fill(function, field, out, *more)
        return out.swapaxes(1, 2)
