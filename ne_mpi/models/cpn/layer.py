"""The layer of a flow, over the links and then the sites of one region."""

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.gathers import gather, scatter
from ne_mpi.kernels.layers import Layers, moebius, move_phase, needs_action
from ne_mpi.kernels.memory import align_stack, load, store
from ne_mpi.kernels.vectors import Lanes, full_like
from ne_mpi.models.batches import HERE, Plan, batches_of, lanes_in_use, sites_at
from ne_mpi.models.cpn import sweeps as along_z
from ne_mpi.models.cpn.action import hops_along, link_force
from ne_mpi.models.cpn.field import Field, Scratch, blocks_of, settle_bonds
from ne_mpi.models.cpn.sweeps import FF, FZ, ZZ, product
from ne_mpi.models.cpn.updates import Theory
from ne_mpi.models.phases import staples, theta_force
from ne_mpi.models.protocol import Sweeps


@inline
def move_links(
    field: Field, plan: Plan, theory: Theory, sweeps: Sweeps, layers: Layers, n: int
) -> None:
    for batch in batches_of(plan, sweeps.margin[n]):
        x, in_use = sites_at(plan, batch, HERE), lanes_in_use(plan, batch)
        for mu in range(1 if layers.bulk else 2):  # A defect pulls only links of direction 0.
            whole = theory.g * link_force(field, plan, batch, mu, 1.0)
            bulk = theory.g * link_force(field, plan, batch, mu, 0.0)
            force, pull = bulk + sweeps.c[n] * (whole - bulk), whole - layers.bulk * bulk
            if theory.theta != 0.0:
                upper, lower = staples(field.U, plan, batch, mu)
                force = force + theta_force(upper, lower, mu, theory.theta)
            link = move_phase(layers, n, gather(field.U, x, mu), force, pull, in_use)
            scatter(field.U, x, mu, link)


@inline
def _site_factors(
    theory: Theory, layers: Layers, n: int, products: tuple[Lanes, ...], in_use: int
) -> tuple[Lanes, Lanes, Lanes]:
    """As `moebius`, for the second kind of variable, and for F and D without their factor g."""
    (ff, fd, dd, fz, dz), g = products, theory.g
    scaled = g * g * ff, g * g * fd, g * g * dd, g * fz, g * dz
    of_z, of_F, of_D = moebius(layers, (n, 0, 1), 2.0 * theory.N - 1, scaled, in_use)
    return of_z, g * of_F, g * of_D


@helper
def _layer(
    field: Field,
    plan: Plan,
    theory: Theory,
    sweeps: Sweeps,
    layers: Layers,
    n: int,
    room: tuple[Scratch, Scratch],
) -> None:
    align_stack()
    move_links(field, plan, theory, sweeps, layers, n)
    forces, pulls = room
    for batch in batches_of(plan, sweeps.margin[n]):
        along_z.find_hops(field, plan, batch, sweeps.c[n], forces.hops)
        for mu in range(2):
            whole = hops_along(field, plan, batch, mu, 1.0)
            bulk = hops_along(field, plan, batch, mu, 0.0)
            for k in range(4):
                along_z.set_hop(pulls.hops, 2 * k + mu, whole[k] - layers.bulk * bulk[k])
        for scratch in room:
            along_z.find_forces(field, plan, batch, True, False, scratch)
        for lane in range(len(plan.lanes)):
            overlap = full_like(field.z, 0.0)
            for j in blocks_of(field):
                overlap += load(forces.force, lane, j) * load(pulls.force, lane, j)
            store(pulls.sums, ZZ, lane, overlap)
        ff, fd, dd = product(forces, FF), product(pulls, ZZ), product(pulls, FF)
        products = ff, fd, dd, product(forces, FZ), product(pulls, FZ)
        of_z, of_F, of_D = _site_factors(theory, layers, n, products, lanes_in_use(plan, batch))
        store(pulls.factors, 0, 0, of_F)
        store(pulls.factors, 1, 0, of_D)
        for lane in range(len(plan.lanes)):
            a, b = pulls.factors[0, lane], pulls.factors[1, lane]
            for j in blocks_of(field):
                mixed = a * load(forces.force, lane, j) + b * load(pulls.force, lane, j)
                store(forces.force, lane, j, mixed)
        along_z.move_sites(field, plan, batch, full_like(ff, 1.0), of_z, forces)
    settle_bonds(field, plan, sweeps.margin[n])


def run_with_layers(
    field: Field,
    plan: Plan,
    theory: Theory,
    sweeps: Sweeps,
    layers: Layers,
    room: tuple[Scratch, Scratch],
    random: np.ndarray,
    defect_action: np.ndarray,
) -> None:
    for n in range(len(sweeps.c)):
        if layers.amount[n]:
            _layer(field, plan, theory, sweeps, layers, n, room)
        else:
            margin, c, heat_bath = sweeps.margin[n], sweeps.c[n], sweeps.heat_bath[n]
            along_z.sweep(field, plan, theory, margin, c, heat_bath, room[0], random)
        if needs_action(sweeps.c, n):
            defect_action[n] = -2 * theory.N * along_z.defect_sum(field, plan)
