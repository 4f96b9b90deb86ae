"""The layer of a flow, over the links and then the sites of one region."""

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.layers import Layers, moebius, move_phase
from ne_mpi.kernels.memory import gather, load, scatter, store
from ne_mpi.kernels.vectors import Lanes, full_like
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.plane.batches import HERE, Batches, in_region, lanes_in_use, sites_at
from ne_mpi.plane.cpn import sites as along_z
from ne_mpi.plane.cpn.action import hops_along, link_force
from ne_mpi.plane.cpn.field import CPNField, Scratch, blocks_of, settle_bonds
from ne_mpi.plane.cpn.sites import FF, FZ, ZZ, product
from ne_mpi.plane.cpn.updates import Couplings
from ne_mpi.plane.links import staples, theta_force


@inline
def move_links(
    field: CPNField, batches: Batches, couplings: Couplings, sweeps: Sweeps, layers: Layers, n: int
) -> None:
    for batch in in_region(batches, sweeps.margin[n]):
        x = sites_at(batches, batch, HERE)
        in_use = lanes_in_use(batches, batch)
        for mu in range(1 if layers.bulk else 2):  # A defect pulls only links of direction 0.
            whole = couplings.g * link_force(field, batches, batch, mu, 1.0)
            bulk = couplings.g * link_force(field, batches, batch, mu, 0.0)
            force = bulk + sweeps.c[n] * (whole - bulk)
            pull = whole - layers.bulk * bulk
            if couplings.theta != 0.0:
                upper, lower = staples(field.U, batches, batch, mu)
                force = force + theta_force(upper, lower, mu, couplings.theta)
            link = move_phase(layers, n, gather(field.U, x, mu), force, pull, in_use)
            scatter(field.U, x, mu, link)


@inline
def _site_factors(
    couplings: Couplings, layers: Layers, n: int, products: tuple[Lanes, ...], in_use: int
) -> tuple[Lanes, Lanes, Lanes]:
    """As `moebius`, for the second kind of variable, and for F and D without their factor g."""
    ff, fd, dd, fz, dz = products
    g = couplings.g
    scaled = g * g * ff, g * g * fd, g * g * dd, g * fz, g * dz
    of_z, of_F, of_D = moebius(layers, (n, 0, 1), 2.0 * couplings.N - 1, scaled, in_use)
    return of_z, g * of_F, g * of_D


@helper
def layer(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    sweeps: Sweeps,
    layers: Layers,
    n: int,
    scratches: tuple[Scratch, Scratch],
) -> None:
    move_links(field, batches, couplings, sweeps, layers, n)
    forces, pulls = scratches
    for batch in in_region(batches, sweeps.margin[n]):
        along_z.find_hops(field, batches, batch, sweeps.c[n], forces.hops)
        for mu in range(2):
            whole = hops_along(field, batches, batch, mu, 1.0)
            bulk = hops_along(field, batches, batch, mu, 0.0)
            for k in range(4):
                along_z.set_hop(pulls.hops, 2 * k + mu, whole[k] - layers.bulk * bulk[k])
        for scratch in scratches:
            along_z.find_forces(field, batches, batch, True, False, scratch)
        for lane in range(len(batches.lanes)):
            overlap = full_like(field.z, 0.0)
            for j in blocks_of(field):
                overlap += load(forces.force, lane, j) * load(pulls.force, lane, j)
            store(pulls.sums, ZZ, lane, overlap)
        ff = product(forces, FF)
        fd = product(pulls, ZZ)
        dd = product(pulls, FF)
        products = ff, fd, dd, product(forces, FZ), product(pulls, FZ)
        of_z, of_F, of_D = _site_factors(
            couplings, layers, n, products, lanes_in_use(batches, batch)
        )
        store(pulls.factors, 0, 0, of_F)
        store(pulls.factors, 1, 0, of_D)
        for lane in range(len(batches.lanes)):
            a = pulls.factors[0, lane]
            b = pulls.factors[1, lane]
            for j in blocks_of(field):
                mixed = a * load(forces.force, lane, j) + b * load(pulls.force, lane, j)
                store(forces.force, lane, j, mixed)
        along_z.move_sites(field, batches, batch, full_like(ff, 1.0), of_z, True, forces)
    settle_bonds(field, batches, sweeps.margin[n])
