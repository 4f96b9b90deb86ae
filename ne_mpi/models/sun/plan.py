"""The order of a sweep: batches of links that do not interact, one for each lane.

Batches form tasks, and tasks form phases. A task is a tile of the lattice that stays in the cache.
The tasks of a phase do not touch, so threads may share them in any way. None of this depends on
the number of threads.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.gathers import Indices, indices
from ne_mpi.models.lattice import Lattice
from ne_mpi.models.protocol import WHOLE
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.links import DOWN, UP, Links

_LINKS_PER_TASK = 4096  # Fewer are not worth a thread.
_LINKS_PER_SLICE = 2048  # Where links are gathered, fewer would leave lanes empty.
_TILE_SIDE = 2


class Sites(NamedTuple):
    """Sites in batches."""

    slots: np.ndarray
    """[batch, row]: the first slot of each of its rows. Spare ones repeat the first."""
    in_use: np.ndarray
    """[batch]: a bit for each lane."""


class Plan(NamedTuple):
    sites: Sites
    direction: np.ndarray
    """[batch]"""
    marks: np.ndarray
    """[batch, UP + ν or DOWN + ν]: a bit for each lane, set where that staple has c."""
    first_batch: np.ndarray
    """Of each task, and after the last."""
    defect: Sites
    """Where the plaquettes with c begin: those of the plane (0, ν) from defect_batch[ν - 1] on."""
    defect_batch: np.ndarray


@inline
def sites_of(sites: Sites, batch: int, links: Links) -> Indices:
    return indices(sites.slots, batch, 0, 1, links.gathered)


def region(lattice: Lattice, margin: int) -> np.ndarray:
    """[site, μ]: the defect's links at margin 0, and then all that touch the next smaller box."""
    if margin == 0:
        return lattice.defect[:, None] & (np.arange(4) == 0)
    inside = lattice.box(margin if margin == WHOLE else margin - 1)
    return inside[:, None] | inside[lattice.neighbours[:, UP : UP + 4]]


def count_sites(lattice: Lattice, margin: int) -> int:
    """Four links count as a site."""
    return -(-int(region(lattice, margin).sum()) // 4)


def in_batches(layout: Layout, rows: np.ndarray, groups: np.ndarray) -> tuple[Sites, np.ndarray]:
    """Each batch takes rows of one group, in rising order of the groups. Return its group too."""
    size, order = layout.width // layout.lanes, np.argsort(groups, kind="stable")
    names, counts = np.unique(groups, return_counts=True)
    per_group = -(-counts // size)
    within = np.arange(per_group.sum()) - np.repeat(np.cumsum(per_group) - per_group, per_group)
    first = np.repeat(np.cumsum(counts) - counts, per_group) + size * within
    filled = np.minimum(np.repeat(counts, per_group) - size * within, size)
    slots = np.empty((len(first), size), np.uint32)
    for k in range(size):
        slots[:, k] = layout.lanes * rows[order[first + k * (k < filled)]]
    in_use = ((1 << filled * layout.lanes) - 1).astype(np.uint16)
    return Sites(slots, in_use), np.repeat(names, per_group)


def lanes_where(layout: Layout, slots: np.ndarray, holds: np.ndarray) -> np.ndarray:
    """For each batch, a bit for each lane whose site is one of those."""
    found = holds[layout.sites][slots // layout.lanes].reshape(len(slots), layout.width)
    return np.asarray(found @ (1 << np.arange(layout.width)).astype(np.uint16))


def make_plan(layout: Layout, margins: Iterable[int]) -> tuple[Plan, dict[int, np.ndarray]]:
    """Also return for each margin the first task of each phase, and the one after its last."""
    lattice, parts, phases, n_tasks = layout.lattice, [], {}, 0
    for margin in sorted(margins):
        sites, direction, task_lengths, phase_lengths = _sweep_order(layout, margin)
        parts.append((*sites, direction, task_lengths))
        phases[margin] = n_tasks + np.cumsum([0, *phase_lengths])
        n_tasks += len(task_lengths)
    slots, in_use, direction, task_lengths = map(np.concatenate, zip(*parts, strict=True))
    has_c = lattice.defect[:, None] | lattice.defect[lattice.neighbours[:, UP : UP + 4]]
    has_c[:, 0] = False  # [site, ν], for the plane (0, ν)
    rows, planes = np.nonzero(has_c[layout.sites].any(axis=1))
    defect, plane = in_batches(layout, rows, planes)
    marks = np.zeros((len(slots), 8), np.uint16)
    for mu, nu in np.ndindex(4, 4):
        if min(mu, nu) == 0:
            own, upper = direction == mu, has_c[:, mu + nu]
            lower = upper[lattice.neighbours[:, DOWN + nu]]
            marks[own, UP + nu] = lanes_where(layout, slots[own], upper)
            marks[own, DOWN + nu] = lanes_where(layout, slots[own], lower)
    for nu in (1, 2, 3):
        defect.in_use[plane == nu] &= lanes_where(layout, defect.slots[plane == nu], has_c[:, nu])
    first_batch, defect_batch = np.cumsum([0, *task_lengths]), np.searchsorted(plane, [1, 2, 3, 4])
    return Plan(Sites(slots, in_use), direction, marks, first_batch, defect, defect_batch), phases


def tiles(layout: Layout, count: int) -> tuple[np.ndarray, int]:
    """Cut the rows along x2 and x3, for a sweep of so many links.

    Return the tile of each row, and how many tiles of one parity follow each other.
    """
    x = np.unravel_index(layout.sites[:, 0], layout.lattice.shape, order="F")
    # The rows of a compact block have gaps, but those of lanes make a whole torus.
    sides = [k.max() + 1 for k in x] if layout.lanes > 1 else layout.lattice.shape
    pairs = int(math.sqrt(count / _LINKS_PER_TASK) / 2)
    n2, n3 = (2 * min(pairs, max(2, L // (2 * _TILE_SIDE)), L // 2) for L in sides[2:])
    if pairs < 2:
        n2 = n3 = 1
    b2, b3 = x[2] * n2 // sides[2], x[3] * n3 // sides[3]
    return ((b3 % 2 * 2 + b2 % 2) * n3 + b3) * n2 + b2, n2 * n3


def _sweep_order(layout: Layout, margin: int) -> tuple[Sites, np.ndarray, np.ndarray, np.ndarray]:
    shape, links = layout.lattice.shape, region(layout.lattice, margin)[layout.sites[:, 0]]
    count, x = int(links.sum()), np.unravel_index(layout.sites[:, 0], shape, order="F")
    task, n_tiles = tiles(layout, count * layout.lanes)
    if layout.lanes > 1:  # Row by row, with x1 slowest.
        first = 4 * np.ravel_multi_index((x[1], x[3], x[2], x[0]), [shape[k] for k in (1, 3, 2, 0)])
        within = first[:, None] + np.arange(4)
    else:  # Slice by slice, then by direction and colour. An odd side needs a third colour.
        thickness = min(shape[1], math.ceil(_LINKS_PER_SLICE * n_tiles * shape[1] / count))
        steps = (np.where(k == L - L % 2, 2, k % 2) for k, L in zip(x, shape, strict=True))
        colour = sum(steps) % (3 if any(L % 2 for L in shape) else 2)
        within = (12 * (x[1] // thickness) + colour)[:, None] + 3 * np.arange(4)
    span = 4 * layout.lattice.volume
    rows, direction = np.nonzero(links)
    sites, group = in_batches(layout, rows, 4 * (task[rows] * span + within[links]) + direction)
    tasks, task_lengths = np.unique(group // (4 * span), return_counts=True)
    return sites, group % 4, task_lengths, np.unique(tasks // n_tiles, return_counts=True)[1]
