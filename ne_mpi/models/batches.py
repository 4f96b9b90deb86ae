"""The order of a sweep: batches of up to 8 sites that can be updated at once.

The stencils are on-axis, so sites are independent unless they lie within two steps in one
row or column. Kernels only walk these tables. That is why odd sizes, thin regions and regions
that wrap or overlap need no code of their own.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import Kernel, inline
from ne_mpi.kernels.memory import Indices, indices
from ne_mpi.kernels.vectors import WIDTH, Lanes, as_mask, where
from ne_mpi.models.lattice import DOWN, DOWN2, HERE, Lattice
from ne_mpi.models.protocol import WHOLE

BEHIND = [DOWN, DOWN + 1, DOWN2, DOWN2 + 1]
_WELL_FILLED = 0.85


class Plan(NamedTuple):
    """A lattice and the batches of its regions, in the form that kernels take."""

    neighbours: np.ndarray
    defect_sites: np.ndarray
    first_batch: np.ndarray
    """The region of margin m has the batches first_batch[m + 1] to first_batch[m + 2]."""
    stencil: np.ndarray
    """[batch, lane, direction]: a site's neighbours and itself. Spare lanes repeat the first."""
    in_defect: np.ndarray
    """[batch, direction]: a bit for each lane, set where that site's μ = 0 link is in a defect."""
    n_sites: np.ndarray
    settles: np.ndarray
    """[batch, lane]: whether no site BEHIND this one changes later in the sweep."""
    first_unsettled: np.ndarray
    unsettled: np.ndarray
    """Region by region, the other sites, inside or outside it, that have a change BEHIND them."""


@inline
def batches_of(plan: Plan, margin: int) -> range:
    return range(plan.first_batch[margin + 1], plan.first_batch[margin + 2])


@inline
def sites_at(plan: Plan, batch: int, direction: int) -> Indices:
    """The sites of a batch, or the neighbour of each in one direction."""
    return indices(plan.stencil, batch, direction, HERE + 1)


@inline
def neighbours_of(plan: Plan, batch: int, lane: int) -> Indices:
    """All neighbours of one site."""
    return indices(plan.stencil, batch, lane * (HERE + 1), 1)


@inline
def coupling(plan: Plan, batch: int, direction: int, c: float) -> Lanes:
    """k at those sites: c in a defect and 1 elsewhere."""
    return where(as_mask(plan.in_defect[batch, direction]), c, 1.0)


def make_plan(lattice: Lattice, margins: Iterable[int], in_order: bool = False) -> Plan:
    """Plan the whole lattice and these regions. `in_order` equals a sweep with x0 fastest."""
    wanted = sorted({WHOLE, *margins})
    parts = [_region_tables(lattice, lattice.region(margin), in_order) for margin in wanted]
    sites, count, settles, unsettled = (np.concatenate(table) for table in zip(*parts, strict=True))
    lengths = np.zeros((wanted[-1] + 3, 2), np.int64)
    lengths[np.add(wanted, 2)] = [(len(part[0]), len(part[-1])) for part in parts]
    stencil = np.dstack([lattice.neighbours[sites], sites]).astype(np.uint32)
    return Plan(
        neighbours=lattice.neighbours,
        defect_sites=np.flatnonzero(lattice.defect),
        first_batch=np.cumsum(lengths[:, 0]).astype(np.uint32),
        stencil=stencil,
        in_defect=np.packbits(lattice.defect[stencil], axis=1, bitorder="little")[:, 0].copy(),
        n_sites=count.astype(np.uint32),
        settles=settles,
        first_unsettled=np.cumsum(lengths[:, 1]),
        unsettled=unsettled,
    )


def _region_tables(lattice: Lattice, region: np.ndarray, in_order: bool) -> tuple[np.ndarray, ...]:
    # Keeping the order gives diagonal fronts, which reuse the cache best. Thin regions have
    # only short diagonals, and fill the lanes by giving it up.
    for keep_order in (True, in_order):
        batch_of = np.full(lattice.volume, -1)
        count = np.zeros(len(region), np.int64)
        _assign(region, lattice.neighbours, keep_order, batch_of, count)
        count = count[count > 0]
        if count.mean() >= _WELL_FILLED * WIDTH:
            break
    by_batch = region[np.argsort(batch_of[region], kind="stable")]
    lane = np.arange(WIDTH)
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
    keep_order: bool,
    batch_of: np.ndarray,
    count: np.ndarray,
) -> None:
    """Put each site into the first batch that has room and holds none of its neighbours."""
    first_open = 0
    for x in region:
        while count[first_open] == WIDTH:
            first_open += 1
        batch = first_open
        if keep_order:
            for n in range(neighbours.shape[1]):
                batch = max(batch, batch_of[neighbours[x, n]] + 1)
        while count[batch] == WIDTH or _has_neighbour_in(batch, x, neighbours, batch_of):
            batch += 1
        batch_of[x] = batch
        count[batch] += 1
