"""The order of a sweep, and why it is safe.

A plan lists the links of each region (regions.py) in the order in which they are updated. Two words
are needed. A **row** of memory holds a site for each lane, or else one site, and then a vector is
**gathered** from several rows (layout.py). The **reach** is how many sites apart a term joins.

A heat bath draws one link given all others. Several links may be drawn at once only if no term of
the action holds two of them. Then doing them together is the same as doing them in turn, in any
order. Two things happen at once here:

- The links of a **batch**, one in each lane of a vector. They all have the same direction. Where a
  row of the layout fills the lanes, they lie half a lattice apart, which `Layout` makes sure is
  beyond the action's reach. Where they are gathered, they have one colour (colours.py).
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
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ne_mpi.models.sun.batching import Sites, in_batches, joined
from ne_mpi.models.sun.colours import colours
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.regions import links_in_region
from ne_mpi.models.sun.theory import GaugeTheory

_LINKS_PER_TASK = 4096  # Fewer are not worth a thread.
_LINKS_PER_SLICE = 2048  # Where links are gathered, fewer would leave lanes empty.
_TILE_SIDE = 2  # Where there is a choice.


class Plan(NamedTuple):
    """The batches of all regions, one region after the other, in the form that kernels take."""

    sites: Sites
    direction: np.ndarray
    """[batch]"""
    first_batch: np.ndarray
    """Task t has the batches from first_batch[t] up to first_batch[t + 1]."""


class Tiles(NamedTuple):
    """For each row of a layout."""

    phase: np.ndarray
    number: np.ndarray


class _Order(NamedTuple):
    """Of one pass over one region."""

    sites: Sites
    direction: np.ndarray
    batches_per_task: np.ndarray
    tasks_per_phase: np.ndarray


def passes(theory: GaugeTheory) -> list[tuple[int, ...]]:
    """The directions that each takes."""
    return [(mu,) for mu in range(4)] if theory.theta else [(0, 1, 2, 3)]


def make_plan(
    theory: GaugeTheory, layout: Layout, margins: Iterable[int]
) -> tuple[Plan, dict[int, list[np.ndarray]]]:
    """The plan for the regions of these margins, and where its phases lie.

    phases[margin][pass] has the first task of each phase, and then the end of the last.
    """
    orders = []
    phases: dict[int, list[np.ndarray]] = {margin: [] for margin in sorted(margins)}
    tasks_so_far = 0
    for margin in phases:
        for directions in passes(theory):
            orders.append(order := _order(theory, layout, margin, directions))
            phases[margin].append(tasks_so_far + np.cumsum([0, *order.tasks_per_phase]))
            tasks_so_far += len(order.batches_per_task)
    direction = np.concatenate([order.direction for order in orders])
    first_batch = np.cumsum(np.concatenate([[0], *(order.batches_per_task for order in orders)]))
    return Plan(joined([order.sites for order in orders]), direction, first_batch), phases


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


def _order(theory: GaugeTheory, layout: Layout, margin: int, directions: tuple[int, ...]) -> _Order:
    lattice = layout.lattice
    in_region = lattice.flatten(links_in_region(lattice.defect, margin, lattice.shape))
    rows, direction = np.nonzero(in_region[layout.sites[:, 0]] & np.isin(range(4), directions))
    phase, tile = (own[rows] for own in tiles(layout, len(rows) * layout.lanes, theory.reach))
    x = lattice.coordinates(layout.sites[rows, 0])
    if layout.lanes > 1:  # Each link is a batch. Site by site, with x1 slowest.
        within_tile = [x[1], x[3], x[2], x[0], direction]
    else:  # Slice by slice in x1, each just thick enough to fill the lanes.
        L1 = lattice.shape[1]
        thickness = math.ceil(_LINKS_PER_SLICE * len(np.unique(tile)) * L1 / max(len(rows), 1))
        thickness = max(thickness, 1)
        within_tile = [x[1] // thickness, direction, colours(theory, lattice.shape, x, direction)]
    sites, first = in_batches(layout, rows, phase, tile, *within_tile)
    task_begins = np.flatnonzero(np.diff(tile[first], prepend=-1))
    _, tasks_per_phase = np.unique(phase[first[task_begins]], return_counts=True)
    return _Order(sites, direction[first], np.diff(task_begins, append=len(first)), tasks_per_phase)
