"""Sweeps under a bias V(Q)."""

import numpy as np

from ne_mpi.models.batches import Plan, batches_of
from ne_mpi.models.protocol import Sweeps
from ne_mpi.models.u1.action import defect_action, link_force
from ne_mpi.models.winding import Bias, charge, update_biased_link


def run_with_bias(
    U: np.ndarray,
    plan: Plan,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    bias: Bias,
    random: np.ndarray,
    after: np.ndarray,
) -> None:
    bias.Q[0] = charge(U, plan)
    for n in range(len(sweeps.c)):
        for batch in batches_of(plan, sweeps.margin[n]):
            for mu in range(2):
                force = link_force(U, plan, batch, mu, beta, theta, sweeps.c[n])
                update_biased_link(U, plan, batch, mu, force, sweeps.heat_bath[n], bias, n, random)
        after[n] = defect_action(U, plan)
