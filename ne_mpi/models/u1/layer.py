"""The layer of a flow, over the links of one region."""

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.gathers import gather, scatter
from ne_mpi.kernels.layers import Layers, move_phase
from ne_mpi.models.batches import DOWN, HERE, Plan, batches_of, coupling, lanes_in_use, sites_at
from ne_mpi.models.phases import staples, theta_force
from ne_mpi.models.protocol import Sweeps


@inline
def layer(
    U: np.ndarray, plan: Plan, beta: float, theta: float, sweeps: Sweeps, layers: Layers, n: int
) -> None:
    for batch in batches_of(plan, sweeps.margin[n]):
        x, in_use = sites_at(plan, batch, HERE), lanes_in_use(plan, batch)
        for mu in range(2):
            upper, lower = staples(U, plan, batch, mu)
            above = coupling(U, plan, batch, HERE, 0.0) * upper
            bulk = beta * (above + coupling(U, plan, batch, DOWN + 1 - mu, 0.0) * lower)
            whole = beta * (upper + lower)
            force = bulk + sweeps.c[n] * (whole - bulk) + theta_force(upper, lower, mu, theta)
            pull = whole - layers.bulk * bulk
            scatter(U, x, mu, move_phase(layers, n, gather(U, x, mu), force, pull, in_use))
