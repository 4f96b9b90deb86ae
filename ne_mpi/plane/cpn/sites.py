"""Updates of the sites of one lattice, with vectors along z.

A batch goes through three stages: the forces, site by site; the factors in z' = a F + b z, for
all its sites at once; and the new z with its bonds.
"""

import numpy as np

from ne_mpi.kernels.cache import inline, turned
from ne_mpi.kernels.memory import Indices, lane_of_rows, load, load_square, prefetch, store
from ne_mpi.kernels.vectors import Block, ComplexLanes, Lanes, full_like, times_i, totals
from ne_mpi.plane.batches import (
    DOWN,
    DOWN2,
    HERE,
    UP,
    UP2,
    Batches,
    in_region,
    neighbours_of,
)
from ne_mpi.plane.cpn.action import hops_along
from ne_mpi.plane.cpn.field import (
    CPNField,
    Scratch,
    add_to_bonds,
    blocks_of,
    no_bonds,
    refresh_bonds,
    settle_bonds,
)
from ne_mpi.plane.cpn.updates import Couplings, over_heat_bath, overrelax

FF, FZ, ZZ = 0, 1, 2  # Rows of the scratch sums: |F|², Re F†z and |z|².


@inline
def set_hop(hops: np.ndarray, neighbour: int, hop: ComplexLanes) -> None:
    store(hops, 2 * neighbour, 0, hop.real)
    store(hops, 2 * neighbour + 1, 0, hop.imag)


@inline
def find_hops(field: CPNField, batches: Batches, batch: int, c: float, hops: np.ndarray) -> None:
    for mu in (0, 1):
        up, down, up2, down2 = hops_along(field, batches, batch, mu, c)
        set_hop(hops, UP + mu, up)
        set_hop(hops, DOWN + mu, down)
        set_hop(hops, UP2 + mu, up2)
        set_hop(hops, DOWN2 + mu, down2)


@inline
def four_terms(z: np.ndarray, around: Indices, first: int, hop: tuple[float, ...], j: int) -> Block:
    """Block j of Σ_n h_n z(neighbour first + n), where `hop` is Re h_0, Im h_0, Re h_1, ..."""
    z0 = load(z, around[first], j)
    z1 = load(z, around[first + 1], j)
    z2 = load(z, around[first + 2], j)
    z3 = load(z, around[first + 3], j)
    imag = hop[1] * z0 + hop[3] * z1 + hop[5] * z2 + hop[7] * z3
    return times_i(imag) + hop[0] * z0 + hop[2] * z1 + hop[4] * z2 + hop[6] * z3


@inline
def find_forces(
    field: CPNField, batches: Batches, batch: int, with_far: bool, with_zz: bool, scratch: Scratch
) -> None:
    """Turn the hops in the scratch into each site's force and its products.

    The far and the near neighbours take turns, since AVX2 has registers for only four hops.
    """
    z = field.z
    for lane in range(len(batches.lanes)):
        ff = fz = zz = full_like(z, 0.0)
        if lane < batches.n_sites[batch]:
            x = batches.stencil[batch, lane, HERE]
            around = neighbours_of(batches, batch, lane)
            if with_far:
                hop = lane_of_rows(scratch.hops, 2 * UP2, lane)
                for j in blocks_of(field):
                    prefetch(z, around[UP2 + 1] + 4, j)  # The one row that is new to the cache.
                    store(scratch.force, lane, j, four_terms(z, around, UP2, hop, j))
            hop = lane_of_rows(scratch.hops, 2 * UP, lane)
            for j in blocks_of(field):
                force = four_terms(z, around, UP, hop, j)
                spin = load(z, x, j)
                if with_far:
                    force += load(scratch.force, lane, j)
                store(scratch.force, lane, j, force)
                ff += force * force
                fz += force * spin
                if with_zz:
                    zz += spin * spin
        store(scratch.sums, FF, lane, ff)
        store(scratch.sums, FZ, lane, fz)
        if with_zz:
            store(scratch.sums, ZZ, lane, zz)


@inline
def product(scratch: Scratch, row: int) -> Lanes:
    """|F|², Re F†z or |z|² of every site of the batch."""
    return totals(load_square(scratch.sums, row))


@inline
def find_factors(
    couplings: Couplings, heat_bath: bool, scratch: Scratch, random: np.ndarray
) -> tuple[Lanes, Lanes]:
    """a and b, from the products in the scratch."""
    ff = product(scratch, FF)
    fz = product(scratch, FZ)
    if heat_bath:
        far_side = full_like(ff, -1.0)
        return over_heat_bath(ff, fz, product(scratch, ZZ), far_side, couplings, True, random)
    return overrelax(ff, fz)


@inline
def move_sites(
    field: CPNField,
    batches: Batches,
    batch: int,
    a: Lanes,
    b: Lanes,
    forward: bool,
    scratch: Scratch,
) -> None:
    """z' = a F + b z, and on the way forward its bonds while it is still in registers."""
    z = field.z
    store(scratch.factors, 0, 0, a)
    store(scratch.factors, 1, 0, b)
    for lane in range(batches.n_sites[batch]):
        x = batches.stencil[batch, lane, HERE]
        settles = forward and batches.settles[batch, lane]
        of_force = scratch.factors[0, lane]
        of_z = scratch.factors[1, lane]
        around = neighbours_of(batches, batch, lane)
        sums = no_bonds(z)
        for j in blocks_of(field):
            spin = of_force * load(scratch.force, lane, j) + of_z * load(z, x, j)
            store(z, x, j, spin)
            if settles:
                sums = add_to_bonds(sums, spin, z, around, j)
        if settles:
            store(field.bond_parts, x, 0, totals(sums))


@inline
def sweep_sites(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    margin: int,
    c: float,
    heat_bath: bool,
    scratch: Scratch,
    random: np.ndarray,
) -> None:
    numbers = in_region(batches, margin)
    find_hops(field, batches, numbers.start, c, scratch.hops)
    for batch in numbers:
        find_forces(field, batches, batch, True, heat_bath, scratch)
        a, b = find_factors(couplings, heat_bath, scratch, random)
        if batch + 1 < numbers.stop:  # Work for the CPU while it waits for a and b.
            find_hops(field, batches, batch + 1, c, scratch.hops)
        move_sites(field, batches, batch, a, b, True, scratch)
    settle_bonds(field, batches, margin)


@inline
def sweep_sites_back(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    margin: int,
    c: float,
    heat_bath: bool,
    scratch: Scratch,
    random: np.ndarray,
) -> None:
    """In this order the sites behind one change after it, so the bonds must wait until the end."""
    for batch in turned(in_region(batches, margin), True):
        find_hops(field, batches, batch, c, scratch.hops)
        find_forces(field, batches, batch, True, heat_bath, scratch)
        a, b = find_factors(couplings, heat_bath, scratch, random)
        move_sites(field, batches, batch, a, b, False, scratch)
    for batch in in_region(batches, margin):
        refresh_bonds(field, batches, batches.stencil[batch, : batches.n_sites[batch], HERE])
    settle_bonds(field, batches, margin)
