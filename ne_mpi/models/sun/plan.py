"""The order of a sweep: batches of links that do not interact, one for each lane.

Batches form tasks, and tasks form phases. A task is a block of the lattice, swept in slices that
stay in the cache. The tasks of a phase do not touch, so threads may share them in any way. None of
this depends on the number of threads.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.cpu import known_to_compiler
from ne_mpi.kernels.gathers import Indices, indices
from ne_mpi.models.lattice import Lattice
from ne_mpi.models.protocol import WHOLE
from ne_mpi.models.sun.links import DOWN, UP

# Fewer links than these would leave too many lanes empty.
_LINKS_PER_TASK, _LINKS_PER_SLICE = 2048, 2048
_GROUPS_PER_SLICE = 12  # 4 directions, and up to 3 colours of sites.


class Sites(NamedTuple):
    """Sites in batches."""

    lanes: tuple[bool, ...]
    numbers: np.ndarray
    """[batch, lane]. Spare lanes repeat the first."""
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
def sites_of(sites: Sites, batch: int) -> Indices:
    return indices(sites.numbers, batch, 0, 1, sites.lanes)


def region(lattice: Lattice, margin: int) -> np.ndarray:
    """[site, μ]: the defect's links at margin 0, and then all that touch the next smaller box."""
    if margin == 0:
        return lattice.defect[:, None] & (np.arange(4) == 0)
    inside = lattice.box(margin if margin == WHOLE else margin - 1)
    return inside[:, None] | inside[lattice.neighbours[:, UP : UP + 4]]


def in_batches(sites: np.ndarray, groups: np.ndarray, width: int) -> tuple[Sites, np.ndarray]:
    """Each batch takes sites of one group, in rising order of the groups. Return its group too."""
    order = np.argsort(groups, kind="stable")
    names, counts = np.unique(groups, return_counts=True)
    per_group = -(-counts // width)
    within = np.arange(per_group.sum()) - np.repeat(np.cumsum(per_group) - per_group, per_group)
    first = np.repeat(np.cumsum(counts) - counts, per_group) + width * within
    filled = np.minimum(np.repeat(counts, per_group) - width * within, width)
    numbers = np.empty((len(first), width), np.uint32)
    for lane in range(width):
        numbers[:, lane] = sites[order[first + lane * (lane < filled)]]
    in_use = ((1 << filled) - 1).astype(np.uint16)
    return Sites(known_to_compiler(width), numbers, in_use), np.repeat(names, per_group)


def make_plan(
    lattice: Lattice, margins: Iterable[int], width: int
) -> tuple[Plan, dict[int, np.ndarray]]:
    """Also return for each margin the first task of each phase, and the one after its last."""
    parts, phases, n_tasks = [], {}, 0
    for margin in sorted({WHOLE, *margins}):
        sites, direction, task_lengths, phase_lengths = _sweep_order(lattice, margin, width)
        parts.append((sites.numbers, sites.in_use, direction, task_lengths))
        phases[margin] = n_tasks + np.cumsum([0, *phase_lengths])
        n_tasks += len(task_lengths)
    numbers, in_use, direction, task_lengths = map(np.concatenate, zip(*parts, strict=True))
    defect = lattice.defect
    has_c = defect[:, None] | defect[lattice.neighbours[:, UP : UP + 4]]  # [site, ν], plane (0, ν)
    has_c[:, 0] = False
    corners, planes = np.nonzero(has_c)
    defect_sites, plane = in_batches(corners, planes, width)
    plan = Plan(
        sites=Sites(known_to_compiler(width), numbers, in_use),
        direction=direction.astype(np.int64),
        marks=_marks(lattice, has_c, numbers, direction),
        first_batch=np.cumsum([0, *task_lengths]),
        defect=defect_sites,
        defect_batch=np.searchsorted(plane, [1, 2, 3, 4]),
    )
    return plan, phases


def _sweep_order(
    lattice: Lattice, margin: int, width: int
) -> tuple[Sites, np.ndarray, np.ndarray, np.ndarray]:
    links = region(lattice, margin)
    count, (_, L1, L2, L3) = int(links.sum()), lattice.shape
    x = np.indices(lattice.shape, np.int32, sparse=True)
    # An even number of blocks along x2 and x3, coloured by their parities, or else just one.
    pairs = int(math.sqrt(count / _LINKS_PER_TASK) / 2)
    n2, n3 = (2 * max(1, min(pairs, L // 8)) if pairs > 1 else 1 for L in (L2, L3))
    b2, b3 = x[2] * n2 // L2, x[3] * n3 // L3
    task = ((b3 % 2 * 2 + b2 % 2) * n3 + b3) * n2 + b2
    thickness = min(L1, math.ceil(_LINKS_PER_SLICE * n2 * n3 * L1 / count))
    # Neighbours differ in colour. An odd side needs a third one, for its last layer.
    steps = [
        np.where((L % 2 == 1) & (k == L - 1), 2, k % 2)
        for k, L in zip(x, lattice.shape, strict=True)
    ]
    colour = sum(steps) % (3 if any(L % 2 for L in lattice.shape) else 2)
    key = lattice.flatten((task * L1 + x[1] // thickness) * _GROUPS_PER_SLICE + colour)
    groups = (key[:, None] + np.arange(0, _GROUPS_PER_SLICE, 3, dtype=key.dtype))[links]
    sites, group = in_batches(np.nonzero(links)[0], groups, width)
    tasks, task_lengths = np.unique(group // (L1 * _GROUPS_PER_SLICE), return_counts=True)
    phase_lengths = np.unique(tasks // (n2 * n3), return_counts=True)[1]
    return sites, group % _GROUPS_PER_SLICE // 3, task_lengths, phase_lengths


def _marks(
    lattice: Lattice, has_c: np.ndarray, numbers: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    marks, bits = np.zeros((len(numbers), 8), np.uint16), 1 << np.arange(numbers.shape[1])
    for mu, nu in np.ndindex(4, 4):
        if min(mu, nu) == 0:
            own, in_plane = direction == mu, has_c[:, mu + nu]
            marks[own, UP + nu] = in_plane[numbers[own]] @ bits
            marks[own, DOWN + nu] = in_plane[lattice.neighbours[numbers[own], DOWN + nu]] @ bits
    return marks
