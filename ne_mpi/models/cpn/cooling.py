"""Cooling: align every link, then every site, with its force under the unimproved action."""

from ne_mpi.kernels.complex import conj, norm2
from ne_mpi.kernels.gathers import gather, scatter
from ne_mpi.kernels.vectors import full_like, sqrt
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.models.cpn.action import bond
from ne_mpi.models.cpn.field import NEAR, Field, Scratch, settle_bonds
from ne_mpi.models.cpn.sites import FF, find_forces, move_sites, product, set_hop
from ne_mpi.models.plane.batches import DOWN, HERE, UP, Batches, in_region, sites_at


def cool(field: Field, batches: Batches, n_steps: int, scratch: Scratch) -> None:
    """The result depends on the order of the sites, so the batches must be `in_order`."""
    for _ in range(n_steps):
        for batch in in_region(batches, WHOLE):
            for mu in (0, 1):
                force = bond(field, batches, batch, UP + mu, NEAR + mu)
                aligned = (1.0 / sqrt(norm2(force))) * force
                scatter(field.U, sites_at(batches, batch, HERE), mu, aligned)
        for batch in in_region(batches, WHOLE):
            for mu in (0, 1):
                behind = gather(field.U, sites_at(batches, batch, DOWN + mu), mu)
                set_hop(scratch.hops, UP + mu, gather(field.U, sites_at(batches, batch, HERE), mu))
                set_hop(scratch.hops, DOWN + mu, conj(behind))
            find_forces(field, batches, batch, False, False, scratch)
            a = 1.0 / sqrt(product(scratch, FF))
            move_sites(field, batches, batch, a, full_like(a, 0.0), True, scratch)
        settle_bonds(field, batches, WHOLE)
