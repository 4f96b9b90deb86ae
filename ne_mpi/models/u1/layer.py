"""The layer of a flow, over the links of one region."""

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.gathers import gather, scatter
from ne_mpi.kernels.layers import Layers, move_phase
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.models.plane.batches import (
    DOWN,
    HERE,
    Batches,
    coupling,
    in_region,
    lanes_in_use,
    sites_at,
)
from ne_mpi.models.plane.phases import staples, theta_force


@inline
def layer(
    U: np.ndarray,
    batches: Batches,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    layers: Layers,
    n: int,
) -> None:
    for batch in in_region(batches, sweeps.margin[n]):
        x = sites_at(batches, batch, HERE)
        in_use = lanes_in_use(batches, batch)
        for mu in range(2):
            upper, lower = staples(U, batches, batch, mu)
            above = coupling(U, batches, batch, HERE, 0.0) * upper
            bulk = beta * (above + coupling(U, batches, batch, DOWN + 1 - mu, 0.0) * lower)
            whole = beta * (upper + lower)
            force = bulk + sweeps.c[n] * (whole - bulk) + theta_force(upper, lower, mu, theta)
            pull = whole - layers.bulk * bulk
            scatter(U, x, mu, move_phase(layers, n, gather(U, x, mu), force, pull, in_use))
