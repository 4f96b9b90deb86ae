"""Over-relaxation and over-heat-bath sweeps: first all links of a region, then all its sites.

Both site updates have the form z' = a F + b z. A batch goes through three stages: the forces,
site by site; a and b, for all its sites at once; and the new z with its bonds.
"""

from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.memory import (
    align_stack,
    lane_of_rows,
    load,
    prefetch,
    store,
    zero_block,
)
from ne_mpi.kernels.samplers import polar_angle
from ne_mpi.kernels.vectors import WIDTH, Lanes, lanes, sqrt, totals, where
from ne_mpi.models.batches import Plan, batches_of, neighbours_of, sites_at
from ne_mpi.models.cpn.action import defect_sum, find_hops, link_force, site_force
from ne_mpi.models.cpn.field import Field, Scratch, add_to_bonds, blocks_of, no_bonds, settle_bonds
from ne_mpi.models.gauge import staples, theta_force, update_link
from ne_mpi.models.lattice import HERE, UP2
from ne_mpi.models.protocol import Sweeps

FF, FZ, ZZ = 0, 1, 2  # Rows of the scratch sums: |F|², Re F†z and |z|².


class Theory(NamedTuple):
    N: int
    g: float
    """2Nβ"""
    theta: float
    least_sine2: float
    """Below this sin², rounding hides in which direction z departs from F."""


@inline
def overrelax(ff: Lanes, fz: Lanes) -> tuple[Lanes, Lanes]:
    """Reflect z about its force: z' = 2 F Re(F†z) / |F|² - z."""
    return where(ff > 0.0, 2.0 * fz / ff, 0.0), lanes(-1.0)


@inline
def over_heat_bath(
    ff: Lanes, fz: Lanes, zz: Lanes, theory: Theory, random: np.ndarray
) -> tuple[Lanes, Lanes]:
    """Draw a new angle θ to the force and turn to the far side: z' = F̂ cos θ - ẑ_⊥ sin θ.

    z_⊥ is measured from z's true length, so that z' has length 1 and rounding cannot pile up.
    Moves into and out of the tiny cap around F are both refused, which keeps the balance exact.
    """
    size = sqrt(ff)
    cosine, sine = polar_angle(theory.g * size, theory.N, random)
    along = fz / size
    across2 = zz - along * along
    b = -1.0 * sine / sqrt(across2)
    moves = (across2 > theory.least_sine2) & (sine * sine > theory.least_sine2)
    return where(moves, (cosine - b * along) / size, 0.0), where(moves, b, 1.0)


@inline
def find_forces(
    field: Field, plan: Plan, batch: int, n_terms: int, with_zz: bool, scratch: Scratch
) -> None:
    """Turn the hops in the scratch into each site's force and its products."""
    z = field.z
    for lane in range(WIDTH):
        ff = fz = zz = zero_block(z)
        if lane < plan.n_sites[batch]:
            x = plan.stencil[batch, lane, HERE]
            around, hop = neighbours_of(plan, batch, lane), lane_of_rows(scratch.hops, lane)
            for j in blocks_of(field):
                prefetch(z, around[UP2 + 1] + 4, j)  # The one row that is new to the cache.
                force, spin = site_force(z, around, hop, n_terms, j), load(z, x, j)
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
    s = scratch.sums
    first = load(s, row, 0), load(s, row, 1), load(s, row, 2), load(s, row, 3)
    second = load(s, row, 4), load(s, row, 5), load(s, row, 6), load(s, row, 7)
    return totals(first + second)


@inline
def move_sites(field: Field, plan: Plan, batch: int, a: Lanes, b: Lanes, scratch: Scratch) -> None:
    """z' = a F + b z, and its bonds while it is still in registers."""
    z = field.z
    store(scratch.factors, 0, 0, a)
    store(scratch.factors, 1, 0, b)
    for lane in range(plan.n_sites[batch]):
        x, settles = plan.stencil[batch, lane, HERE], plan.settles[batch, lane]
        of_force, of_z = scratch.factors[0, lane], scratch.factors[1, lane]
        around, sums = neighbours_of(plan, batch, lane), no_bonds(z)
        for j in blocks_of(field):
            spin = of_force * load(scratch.force, lane, j) + of_z * load(z, x, j)
            store(z, x, j, spin)
            if settles:
                sums = add_to_bonds(sums, spin, z, around, j)
        if settles:
            store(field.bond_parts, x, 0, totals(sums))


@helper
def sweep_sites(
    field: Field,
    plan: Plan,
    theory: Theory,
    margin: int,
    c: float,
    heat_bath: bool,
    scratch: Scratch,
    random: np.ndarray,
) -> None:
    align_stack()
    batches = batches_of(plan, margin)
    find_hops(field, plan, batches.start, c, scratch.hops)
    for batch in batches:
        find_forces(field, plan, batch, 8, heat_bath, scratch)
        ff, fz = product(scratch, FF), product(scratch, FZ)
        if heat_bath:
            a, b = over_heat_bath(ff, fz, product(scratch, ZZ), theory, random)
        else:
            a, b = overrelax(ff, fz)
        if batch + 1 < batches.stop:  # Work for the CPU while it waits for a and b.
            find_hops(field, plan, batch + 1, c, scratch.hops)
        move_sites(field, plan, batch, a, b, scratch)
    settle_bonds(field, plan, margin)


@helper
def sweep_links(
    field: Field,
    plan: Plan,
    theory: Theory,
    margin: int,
    c: float,
    heat_bath: bool,
    random: np.ndarray,
) -> None:
    align_stack()
    for batch in batches_of(plan, margin):
        x = sites_at(plan, batch, HERE)
        for mu in (0, 1):
            force = theory.g * link_force(field, plan, batch, mu, c)
            if theory.theta != 0.0:
                upper, lower = staples(field.U, plan, batch, mu)
                force = force + theta_force(upper, lower, mu, theory.theta)
            update_link(field.U, x, mu, force, heat_bath, random)


def run_sweeps(
    field: Field,
    plan: Plan,
    theory: Theory,
    sweeps: Sweeps,
    scratch: Scratch,
    random: np.ndarray,
    defect_action: np.ndarray,
) -> None:
    for n in range(len(sweeps.c)):
        margin, c, heat_bath = sweeps.margin[n], sweeps.c[n], sweeps.heat_bath[n]
        sweep_links(field, plan, theory, margin, c, heat_bath, random)
        sweep_sites(field, plan, theory, margin, c, heat_bath, scratch, random)
        defect_action[n] = -2 * theory.N * defect_sum(field, plan)
