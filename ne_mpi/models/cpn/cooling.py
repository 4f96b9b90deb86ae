"""Cooling: align every link, then every site, with its force under the unimproved action."""

from ne_mpi.kernels.complex import conj, norm2
from ne_mpi.kernels.memory import gather, indices, scatter
from ne_mpi.kernels.vectors import lanes, sqrt
from ne_mpi.models.batches import Plan, batches_of
from ne_mpi.models.cpn.action import set_hop
from ne_mpi.models.cpn.field import NEAR, Field, Scratch, settle_bonds
from ne_mpi.models.cpn.sweeps import FF, find_forces, move_sites, product
from ne_mpi.models.gauge import step
from ne_mpi.models.lattice import DOWN, UP
from ne_mpi.models.protocol import WHOLE


def cool(field: Field, plan: Plan, n_steps: int, scratch: Scratch) -> None:
    """The result depends on the order of the sites, so the plan must be `in_order`."""
    for _ in range(n_steps):
        for batch in batches_of(plan, WHOLE):
            x = indices(plan.sites, batch)
            for mu in range(2):
                force = gather(field.bonds, step(plan, x, UP + mu), NEAR + mu)
                scatter(field.U, x, mu, (1.0 / sqrt(norm2(force))) * force)
        for batch in batches_of(plan, WHOLE):
            x = indices(plan.sites, batch)
            for mu in range(2):
                set_hop(scratch.hops, UP + mu, gather(field.U, x, mu))
                set_hop(
                    scratch.hops, DOWN + mu, conj(gather(field.U, step(plan, x, DOWN + mu), mu))
                )
            find_forces(field, plan, batch, 4, False, scratch)
            move_sites(field, plan, batch, 1.0 / sqrt(product(scratch, FF)), lanes(0.0), scratch)
        settle_bonds(field, plan, WHOLE)
