"""How a CP(N-1) configuration lies in memory, and the bonds that are kept beside it.

Links and the action see z only through the bonds z(x)†z(x-μ) and z(x)†z(x-2μ). These are
computed once, just after a site has changed and while its neighbours are in the cache. Between
sweeps they always match z.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.memory import Indices, aligned_zeros, indices, load, store
from ne_mpi.kernels.vectors import Block, full_like, known_to_compiler, times_i, totals, width_of
from ne_mpi.plane.batches import AROUND, DOWN, DOWN2, Batches

# Columns of the bonds. Add the direction μ to each.
NEAR = 0
FAR = 2
_MOST_UNROLLED = 12

BondSums: TypeAlias = tuple[Block, ...]


class CPNField(NamedTuple):
    z: np.ndarray
    """[site, block, :]: re, im, re, im, ... of the N components, then zeros."""
    U: np.ndarray
    """[site, μ]"""
    bonds: np.ndarray
    """[site, NEAR + μ or FAR + μ]"""
    bond_parts: np.ndarray
    """The same memory as `bonds`, seen as real numbers."""
    unrolled: tuple[bool, ...]
    """An entry for each block, unless there are many. The compiler knows a tuple's length."""


class Scratch(NamedTuple):
    """Temporary arrays for one batch of sites."""

    hops: np.ndarray
    force: np.ndarray
    sums: np.ndarray
    factors: np.ndarray


def empty_field(volume: int, N: int, real: type) -> CPNField:
    width = width_of(real)
    z = aligned_zeros((volume, -(-2 * N // width), width), real)
    bonds = aligned_zeros((volume, 4), np.result_type(real, np.complex64))
    unrolled = known_to_compiler(z.shape[1] if z.shape[1] <= _MOST_UNROLLED else 0)
    return CPNField(z, aligned_zeros((volume, 2), bonds.dtype), bonds, bonds.view(real), unrolled)


def empty_scratch(field: CPNField) -> Scratch:
    _, blocks, width = field.z.shape
    shapes = (16, width), (width, blocks, width), (3, width, width), (2, width)
    return Scratch(*(aligned_zeros(shape, field.z.dtype) for shape in shapes))


def spins(field: CPNField, N: int) -> np.ndarray:
    """A view of z as complex numbers, indexed by [site, component]."""
    return field.z.reshape(len(field.z), -1).view(field.U.dtype)[:, :N]


@inline
def blocks_of(field: CPNField) -> range:
    return range(len(field.unrolled) or field.z.shape[1])


@inline
def no_bonds(z: np.ndarray) -> BondSums:
    zero = full_like(z, 0.0)
    return zero, zero, zero, zero, zero, zero, zero, zero


@inline
def add_to_bonds(s: BondSums, a: Block, z: np.ndarray, around: Indices, j: int) -> BondSums:
    """Add block j, where a site holds `a`, to its bonds. In real products, a†b = a·b + i (ia)·b."""
    ia = times_i(a)
    b0 = load(z, around[DOWN], j)
    b1 = load(z, around[DOWN + 1], j)
    b2 = load(z, around[DOWN2], j)
    b3 = load(z, around[DOWN2 + 1], j)
    near = s[0] + a * b0, s[1] + ia * b0, s[2] + a * b1, s[3] + ia * b1
    far = s[4] + a * b2, s[5] + ia * b2, s[6] + a * b3, s[7] + ia * b3
    return near + far


@helper
def refresh_bonds(field: CPNField, batches: Batches, sites: np.ndarray) -> None:
    z = field.z
    for x in sites:
        around = indices(batches.neighbours, x, 0, 1, AROUND)
        sums = no_bonds(z)
        for j in blocks_of(field):
            sums = add_to_bonds(sums, load(z, x, j), z, around, j)
        store(field.bond_parts, x, 0, totals(sums))


@inline
def settle_bonds(field: CPNField, batches: Batches, margin: int) -> None:
    """Refresh the bonds that a sweep of this region has left out of date."""
    first = batches.first_unsettled[margin + 1]
    end = batches.first_unsettled[margin + 2]
    refresh_bonds(field, batches, batches.unsettled[first:end])
