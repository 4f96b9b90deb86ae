"""The order of a sweep, and why it is safe.

A plan lists the links of each region (regions.py) in the order in which they are updated. A **row**
of memory holds one site for each lane of a SIMD vector. Where the lattice does not allow that, it
holds one site, and a vector is **gathered** from several rows (layout.py). The action's **reach**
is the largest distance, in sites, between two links of one of its terms.

A heat bath draws one link given all others. Several links may be drawn at once only if no term of
the action holds two of them. Then doing them together is the same as doing them in turn, in any
order. Two things happen at once here:

- The links of a **batch**, one in each lane of a vector. They all have the same direction. Where a
  row of the layout fills the lanes, they lie half a lattice apart, which `Layout` makes sure is
  beyond the action's reach. Where they are gathered, they have one of the `colours`.
- The **tasks** of a **phase**, one in each thread. A task is all the batches of a tile, which is a
  column of the lattice that stays in the cache. The tiles form a chessboard in x2 and x3, and
  each of up to four phases takes those with the same parities in both. Between any two of them lies
  a whole tile, and that is at least as wide as the reach.

With θ a sweep has four **passes**, one for each direction, since the clovers that a direction feels
must be found anew before it (theta.py). Without θ it has one.

All else is sequential. Each update keeps the distribution, so any fixed order does too. This one
is chosen for the cache. Walking the tables from their end gives the exact reverse, which the
Metropolis tests of moves, exchanges and a bias need. Nothing depends on the number of threads.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.gauge.action import GaugeAction, loops_through
from ne_mpi.gauge.batches import Sites, in_batches, joined, tiles
from ne_mpi.gauge.layout import Layout
from ne_mpi.gauge.regions import links_in_region
from ne_mpi.kernels.cache import Kernel, also_in_python
from ne_mpi.lattice.defect import Sides
from ne_mpi.lattice.protocol import WHOLE

_LINKS_PER_SLICE = 2048  # Where links are gathered, fewer would leave lanes empty.


class Plan(NamedTuple):
    """The batches of all regions, one region after the other, in the form that kernels take."""

    sites: Sites
    direction: np.ndarray
    """[batch]"""
    first_batch: np.ndarray
    """Task t has the batches from first_batch[t] up to first_batch[t + 1]."""
    first_task: np.ndarray
    """Likewise the tasks of each phase."""
    first_phase: np.ndarray
    """[region, pass]: likewise the phases of each pass of a region's sweep."""


class _Order(NamedTuple):
    """The batches of one pass over one region."""

    sites: Sites
    direction: np.ndarray
    batches_per_task: np.ndarray
    tasks_per_phase: np.ndarray


@also_in_python
def region_of(margin: Any) -> Any:
    """The row of a margin in the tables: 0 for the whole lattice, and then 1 + margin."""
    return margin - WHOLE


def passes(action: GaugeAction) -> list[tuple[int, ...]]:
    """The directions of the links that each pass of a sweep updates."""
    return [(mu,) for mu in range(4)] if action.theta else [(0, 1, 2, 3)]


def make_plan(action: GaugeAction, layout: Layout, margins: Sequence[int]) -> Plan:
    """The plan for the regions of these margins."""
    orders = [_order(action, layout, margin, own) for margin in margins for own in passes(action)]
    return Plan(
        sites=joined([order.sites for order in orders]),
        direction=np.concatenate([order.direction for order in orders]),
        first_batch=np.cumsum(np.concatenate([[0], *(o.batches_per_task for o in orders)])),
        first_task=np.cumsum(np.concatenate([[0], *(o.tasks_per_phase for o in orders)])),
        first_phase=bounds_of_passes(margins, [len(order.tasks_per_phase) for order in orders]),
    )


def bounds_of_passes(margins: Sequence[int], counts: Sequence[int]) -> np.ndarray:
    """[region, pass]: where each pass begins in a list, and last where the sweep ends.

    `counts` has the number of items in each pass of each margin.
    """
    firsts = np.cumsum([0, *counts])
    n = len(counts) // len(margins)
    bounds = np.zeros((region_of(max(margins)) + 1, n + 1), int)
    for k, margin in enumerate(margins):
        bounds[region_of(margin)] = firsts[k * n : (k + 1) * n + 1]
    return bounds


def _order(action: GaugeAction, layout: Layout, margin: int, directions: tuple[int, ...]) -> _Order:
    lattice = layout.lattice
    in_region = lattice.flatten(links_in_region(lattice.defect, margin, lattice.shape))
    # Lane 0 decides for its row. If the lanes differ, defects.py sweeps a compact copy instead.
    rows, direction = np.nonzero(in_region[layout.sites[:, 0]] & np.isin(range(4), directions))
    phase, tile = (own[rows] for own in tiles(layout, len(rows) * layout.lanes, action.reach))
    x = lattice.coordinates(layout.sites[rows, 0])
    if layout.lanes > 1:  # One direction of a row fills a vector. Row by row, x1 slowest.
        within_tile = [x[1], x[3], x[2], x[0], direction]
    else:  # Slice by slice in x1, each just thick enough to fill the lanes.
        L1 = lattice.shape[1]
        thickness = math.ceil(_LINKS_PER_SLICE * len(np.unique(tile)) * L1 / max(len(rows), 1))
        thickness = max(thickness, 1)
        within_tile = [x[1] // thickness, direction, colours(action, lattice.shape, x, direction)]
    sites, first = in_batches(layout, rows, phase, tile, *within_tile)
    task_begins = np.flatnonzero(np.diff(tile[first], prepend=-1))
    _, tasks_per_phase = np.unique(phase[first[task_begins]], return_counts=True)
    return _Order(sites, direction[first], np.diff(task_begins, append=len(first)), tasks_per_phase)


def colours(action: GaugeAction, shape: Sides, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """A colour for each link, such that no term holds two parallel links of one colour.

    The links begin at x[μ, link]. The clover charge adds nothing: the parallel links in one of
    its terms share a plaquette.
    """
    if action.reach == 1:
        return _chessboard(shape, x)
    found = np.zeros(len(direction), np.int64)
    for mu in range(4):
        loops = loops_through(action, mu).values()
        rivals = np.unique([steps for loop in loops for steps in loop.links_along(mu)], axis=0)
        own = np.ascontiguousarray(x[:, direction == mu].T)
        colour = np.full(shape, -1, np.int8)
        _first_free_colour(own, rivals, colour)
        found[direction == mu] = colour[tuple(own.T)]
    return found


def _chessboard(shape: Sides, x: np.ndarray) -> np.ndarray:
    """A plaquette holds parallel links one step apart, so each step must change the colour.

    Along an axis the sites count 0, 1, 0, 1, ..., and an odd side ends with 2.
    """
    digits = [np.where(own == L - L % 2, 2, own % 2) for own, L in zip(x, shape, strict=True)]
    return np.asarray(sum(digits) % (3 if any(L % 2 for L in shape) else 2))


@Kernel
def _first_free_colour(links: np.ndarray, rivals: np.ndarray, colour: np.ndarray) -> None:
    """Give each link in turn the lowest colour that no link so many steps away has got."""
    L0, L1, L2, L3 = colour.shape
    for x in links:
        taken = 0  # A bit for each colour.
        for d in rivals:
            rival = (x[0] + d[0]) % L0, (x[1] + d[1]) % L1, (x[2] + d[2]) % L2, (x[3] + d[3]) % L3
            if colour[rival] >= 0:
                taken |= 1 << int(colour[rival])
        free = 0
        while taken >> free & 1:
            free += 1
        colour[x[0], x[1], x[2], x[3]] = free
