"""Cooling: align every link, then every site, with its force under the unimproved action."""

from ne_mpi.kernels.complex import conj, norm2
from ne_mpi.kernels.gathers import gather, scatter
from ne_mpi.kernels.vectors import full_like, sqrt
from ne_mpi.models.batches import DOWN, HERE, UP, Plan, batches_of, sites_at
from ne_mpi.models.cpn.action import bond
from ne_mpi.models.cpn.field import NEAR, Field, Scratch, settle_bonds
from ne_mpi.models.cpn.sweeps import FF, find_forces, move_sites, product, set_hop
from ne_mpi.models.protocol import WHOLE


def cool(field: Field, plan: Plan, n_steps: int, scratch: Scratch) -> None:
    """The result depends on the order of the sites, so the plan must be `in_order`."""
    for _ in range(n_steps):
        for batch in batches_of(plan, WHOLE):
            for mu in (0, 1):
                force = bond(field, plan, batch, UP + mu, NEAR + mu)
                aligned = (1.0 / sqrt(norm2(force))) * force
                scatter(field.U, sites_at(plan, batch, HERE), mu, aligned)
        for batch in batches_of(plan, WHOLE):
            for mu in (0, 1):
                behind = gather(field.U, sites_at(plan, batch, DOWN + mu), mu)
                set_hop(scratch.hops, UP + mu, gather(field.U, sites_at(plan, batch, HERE), mu))
                set_hop(scratch.hops, DOWN + mu, conj(behind))
            find_forces(field, plan, batch, False, False, scratch)
            a = 1.0 / sqrt(product(scratch, FF))
            move_sites(field, plan, batch, a, full_like(a, 0.0), scratch)
        settle_bonds(field, plan, WHOLE)
