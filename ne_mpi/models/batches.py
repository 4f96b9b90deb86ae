"""The order of a sweep: batches of up to 8 sites that can be updated at once.

The stencils are on-axis, so sites are independent unless they lie within two steps in one
row or column. Kernels only walk these tables. That is why odd sizes, thin regions and regions
that wrap or overlap need no code of their own.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import Kernel, inline
from ne_mpi.kernels.vectors import WIDTH
from ne_mpi.models.lattice import DOWN, DOWN2, Lattice
from ne_mpi.models.protocol import WHOLE

BEHIND = [DOWN, DOWN + 1, DOWN2, DOWN2 + 1]
_WELL_FILLED = 0.85


class Plan(NamedTuple):
    """A lattice and the batches of its regions, in the form that kernels take."""

    neighbours: np.ndarray
    defect: np.ndarray
    """[site, 1]: 1 where the μ = 0 link is in a defect, else 0. Complex, to suit `gather`."""
    defect_sites: np.ndarray
    first_batch: np.ndarray
    """The region of margin m has the batches first_batch[m + 1] to first_batch[m + 2]."""
    sites: np.ndarray
    """[batch, lane]. Spare lanes repeat the first site."""
    count: np.ndarray
    near_defect: np.ndarray
    """Whether any term of this batch depends on c."""
    first_settled: np.ndarray
    settled: np.ndarray
    """Batch by batch, the sites that have seen their last change and that of all BEHIND them."""


@inline
def batches_of(plan: Plan, margin: int) -> range:
    return range(plan.first_batch[margin + 1], plan.first_batch[margin + 2])


def make_plan(lattice: Lattice, margins: Iterable[int], in_order: bool = False) -> Plan:
    """Plan the whole lattice and these regions. `in_order` equals a sweep with x0 fastest."""
    wanted = sorted({WHOLE, *margins})
    parts = [_region_tables(lattice, lattice.region(margin), in_order) for margin in wanted]
    sites, count, n_settled, settled = (np.concatenate(table) for table in zip(*parts, strict=True))
    n_batches = np.zeros(wanted[-1] + 3, np.int64)
    n_batches[np.add(wanted, 2)] = [len(part[0]) for part in parts]
    near_defect = lattice.defect | lattice.defect[lattice.neighbours].any(axis=1)
    return Plan(
        neighbours=lattice.neighbours,
        defect=lattice.defect.astype(complex).reshape(-1, 1),
        defect_sites=np.flatnonzero(lattice.defect),
        first_batch=np.cumsum(n_batches),
        sites=sites.astype(np.uint32),
        count=count,
        near_defect=near_defect[sites].any(axis=1),
        first_settled=np.append(0, np.cumsum(n_settled)).astype(np.uint64),
        settled=settled.astype(np.uint32),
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
    last_change = np.maximum(batch_of, batch_of[lattice.neighbours[:, BEHIND]].max(axis=1))
    touched = np.flatnonzero(last_change >= 0)
    settled = touched[np.argsort(last_change[touched], kind="stable")]
    return sites, count, np.bincount(last_change[touched], minlength=len(count)), settled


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
