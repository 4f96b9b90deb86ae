"""Sites in batches: as many as one vector has lanes."""

from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.gathers import Indices, indices
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.links import Links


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
