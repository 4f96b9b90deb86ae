"""The order of a sweep: batches of sites that can be updated at once, on a plane.

The stencils are on-axis, so sites are independent unless they lie within two steps in one
row or column. Kernels only walk these tables. That is why odd sizes, thin regions and regions
that wrap or overlap need no code of their own.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import Kernel, inline
from ne_mpi.kernels.memory import Indices, indices
from ne_mpi.kernels.vectors import Lanes, as_mask, known_to_compiler, where
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.lattice.torus import Lattice

# Columns of the neighbour table. Add the direction μ to each.
UP, DOWN, UP2, DOWN2 = 0, 2, 4, 6
HERE = 8  # In a stencil, the site itself follows its neighbours.
AROUND = known_to_compiler(HERE)
BEHIND = [DOWN, DOWN + 1, DOWN2, DOWN2 + 1]
STEPS = 2
"""How far the tables of neighbours go. No action here may reach further."""
_WELL_FILLED = 0.85


class Batches(NamedTuple):
    """A lattice and the batches of its regions, in the form that kernels take."""

    lanes: tuple[bool, ...]
    """An entry for each site that a batch can hold."""
    neighbours: np.ndarray
    first_batch: np.ndarray
    """The region of margin m has the batches first_batch[m + 1] to first_batch[m + 2]."""
    stencil: np.ndarray
    """[batch, lane, direction]: a site's neighbours and itself. Spare lanes repeat the first."""
    in_defect: np.ndarray
    """[batch, direction]: a bit for each lane in use, set where that site begins a defect link."""
    n_sites: np.ndarray
    settles: np.ndarray
    """[batch, lane]: whether no site BEHIND this one changes later in the sweep."""
    first_unsettled: np.ndarray
    unsettled: np.ndarray
    """Region by region, the other sites, inside or outside it, that have a change BEHIND them."""


@inline
def in_region(batches: Batches, margin: int) -> range:
    return range(batches.first_batch[margin + 1], batches.first_batch[margin + 2])


@inline
def sites_at(batches: Batches, batch: int, direction: int) -> Indices:
    """The sites of a batch, or the neighbour of each in one direction."""
    return indices(batches.stencil, batch, direction, HERE + 1, batches.lanes)


@inline
def neighbours_of(batches: Batches, batch: int, lane: int) -> Indices:
    """All neighbours of one site."""
    return indices(batches.stencil, batch, lane * (HERE + 1), 1, AROUND)


@inline
def coupling(U: np.ndarray, batches: Batches, batch: int, direction: int, c: float) -> Lanes:
    """k at those sites: c in a defect and 1 elsewhere."""
    return where(as_mask(batches.in_defect[batch, direction], U), c, 1.0)


@inline
def lanes_in_use(batches: Batches, batch: int) -> int:
    """A mask with a bit for each lane that holds a site."""
    return (1 << int(batches.n_sites[batch])) - 1


def make_batches(
    lattice: Lattice, margins: Iterable[int], width: int, in_order: bool = False
) -> Batches:
    """The batches of the whole lattice and of these regions.

    With `in_order`, a sweep equals one that goes site by site, with x0 fastest. With a width of 1,
    a batch is the same site of as many lattices as there are lanes.
    """
    wanted = sorted({WHOLE, 0, *margins})
    parts = [_region_tables(lattice, lattice.region(m), width, in_order) for m in wanted]
    sites, count, settles, unsettled = (np.concatenate(table) for table in zip(*parts, strict=True))
    lengths = np.zeros((wanted[-1] + 3, 2), np.int64)
    lengths[np.add(wanted, 2)] = [(len(part[0]), len(part[-1])) for part in parts]
    stencil = np.dstack([lattice.neighbours[sites], sites]).astype(np.uint32)
    lane = np.arange(width)
    bits = (lane < count[:, None]) * (1 << lane if width > 1 else 0xFFFF)
    return Batches(
        lanes=known_to_compiler(width),
        neighbours=lattice.neighbours,
        first_batch=np.cumsum(lengths[:, 0]),
        stencil=stencil,
        in_defect=np.einsum("bld,bl->bd", lattice.in_defect[stencil], bits).astype(np.uint16, "C"),
        n_sites=count.astype(np.uint32),
        settles=settles,
        first_unsettled=np.cumsum(lengths[:, 1]),
        unsettled=unsettled,
    )


def _region_tables(
    lattice: Lattice, region: np.ndarray, width: int, in_order: bool
) -> tuple[np.ndarray, ...]:
    # Keeping the order gives diagonal fronts, which reuse the cache best. Thin regions have
    # only short diagonals, and fill the lanes by giving it up.
    for keep_order in (True, in_order):
        batch_of = np.full(lattice.volume, -1)
        count = np.zeros(len(region), np.int64)
        _assign(region, lattice.neighbours, width, keep_order, batch_of, count)
        count = count[count > 0]
        if len(region) >= _WELL_FILLED * width * len(count):
            break
    by_batch = region[np.argsort(batch_of[region], kind="stable")]
    lane = np.arange(width)
    sites = by_batch[(np.cumsum(count) - count)[:, None] + lane * (lane < count[:, None])]
    overtaken = batch_of[lattice.neighbours[:, BEHIND]].max(axis=1) > batch_of
    return sites, count, ~overtaken[sites], np.flatnonzero(overtaken)


@inline
def _has_neighbour_in(batch: int, x: int, neighbours: np.ndarray, batch_of: np.ndarray) -> bool:
    found = False
    for n in range(neighbours.shape[1]):
        found |= batch_of[neighbours[x, n]] == batch
    return found


@Kernel
def _assign(
    region: np.ndarray,
    neighbours: np.ndarray,
    width: int,
    keep_order: bool,
    batch_of: np.ndarray,
    count: np.ndarray,
) -> None:
    """Put each site into the first batch that has room and holds none of its neighbours."""
    first_open = 0
    for x in region:
        while count[first_open] == width:
            first_open += 1
        batch = first_open
        if keep_order:
            for n in range(neighbours.shape[1]):
                batch = max(batch, batch_of[neighbours[x, n]] + 1)
        while count[batch] == width or _has_neighbour_in(batch, x, neighbours, batch_of):
            batch += 1
        batch_of[x] = batch
        count[batch] += 1
