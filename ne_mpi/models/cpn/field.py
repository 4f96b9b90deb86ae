"""How a CP(N-1) configuration lies in memory, and the bonds that are kept beside it.

Links and the action see z only through the bonds z(x)†z(x-μ) and z(x)†z(x-2μ). These are
computed once, just after a site has changed and while its neighbours are in the cache. Between
sweeps they always match z.
"""

from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.memory import aligned_zeros, indices, load, store, zero_block
from ne_mpi.kernels.vectors import BLOCK_BYTES, WIDTH, times_i, totals
from ne_mpi.models.batches import Plan
from ne_mpi.models.lattice import DOWN, DOWN2

# Columns of the bonds. Add the direction μ to each.
NEAR, FAR = 0, 2


class Field(NamedTuple):
    z: np.ndarray
    """[site, block, :]: re, im, re, im, ... of the N components, then zeros."""
    U: np.ndarray
    """[site, μ]"""
    bonds: np.ndarray
    """[site, NEAR + μ or FAR + μ]"""
    bond_parts: np.ndarray
    """The same memory as `bonds`, seen as real numbers."""


class Scratch(NamedTuple):
    """Room for one batch of sites."""

    hops: np.ndarray
    force: np.ndarray
    sums: np.ndarray
    factors: np.ndarray


def empty_field(volume: int, N: int, real: type) -> Field:
    width = BLOCK_BYTES // np.dtype(real).itemsize
    z = aligned_zeros((volume, -(-2 * N // width), width), real)
    bonds = aligned_zeros((volume, 4), np.result_type(real, np.complex64))
    return Field(z, aligned_zeros((volume, 2), bonds.dtype), bonds, bonds.view(real))


def empty_scratch(field: Field) -> Scratch:
    _, blocks, width = field.z.shape
    shapes = (16, width), (WIDTH, blocks, width), (3, WIDTH, width), (2, width)
    return Scratch(*(aligned_zeros(shape, field.z.dtype) for shape in shapes))


def spins(field: Field, N: int) -> np.ndarray:
    """A view of z as complex numbers, indexed by [site, component]."""
    return field.z.reshape(len(field.z), -1).view(field.U.dtype)[:, :N]


@inline
def refresh_bonds(field: Field, plan: Plan, x: int) -> None:
    """Compute the four bonds of site x. With real dot products, a†b = a·b + i (ia)·b."""
    z, around = field.z, indices(plan.neighbours, x)
    re0 = im0 = re1 = im1 = re2 = im2 = re3 = im3 = zero_block(z)
    for j in range(z.shape[1]):
        a = load(z, x, j)
        ia = times_i(a)
        b0, b1 = load(z, around[DOWN], j), load(z, around[DOWN + 1], j)
        b2, b3 = load(z, around[DOWN2], j), load(z, around[DOWN2 + 1], j)
        re0, re1, re2, re3 = re0 + a * b0, re1 + a * b1, re2 + a * b2, re3 + a * b3
        im0, im1, im2, im3 = im0 + ia * b0, im1 + ia * b1, im2 + ia * b2, im3 + ia * b3
    store(field.bond_parts, x, 0, totals((re0, im0, re1, im1, re2, im2, re3, im3)))


def refresh_all_bonds(field: Field, plan: Plan) -> None:
    for x in range(len(field.z)):
        refresh_bonds(field, plan, x)
