"""Sweeps under a bias V(Q). The sites do not enter Q, so only the links feel it."""

import numpy as np

from ne_mpi.kernels.memory import align_stack
from ne_mpi.models.batches import Plan, batches_of
from ne_mpi.models.cpn.action import link_force
from ne_mpi.models.cpn.field import Field, Scratch
from ne_mpi.models.cpn.sweeps import defect_sum, sweep_sites
from ne_mpi.models.cpn.updates import Theory
from ne_mpi.models.phases import staples, theta_force
from ne_mpi.models.protocol import Sweeps
from ne_mpi.models.winding import Bias, charge, update_biased_link


def run_with_bias(
    field: Field,
    plan: Plan,
    theory: Theory,
    sweeps: Sweeps,
    bias: Bias,
    scratch: Scratch,
    random: np.ndarray,
    defect_action: np.ndarray,
) -> None:
    align_stack()
    bias.Q[0] = charge(field.U, plan)
    for n in range(len(sweeps.c)):
        margin, c, heat_bath = sweeps.margin[n], sweeps.c[n], sweeps.heat_bath[n]
        for batch in batches_of(plan, margin):
            for mu in range(2):
                upper, lower = staples(field.U, plan, batch, mu)
                force = theory.g * link_force(field, plan, batch, mu, c)
                force = force + theta_force(upper, lower, mu, theory.theta)
                update_biased_link(field.U, plan, batch, mu, force, heat_bath, bias, n, random)
        sweep_sites(field, plan, theory, margin, c, heat_bath, scratch, random)
        defect_action[n] = -2 * theory.N * defect_sum(field, plan)
