"""Sweeps of U(1) links. A bias and the layers of a flow are parts that may be left out."""

import numpy as np

from ne_mpi.kernels.layers import Layers, needs_action
from ne_mpi.kernels.loops import turned
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.models.plane.batches import Batches, in_region
from ne_mpi.models.plane.winding import Winding, charge, update_with_bias
from ne_mpi.models.u1.action import defect_action, link_force
from ne_mpi.models.u1.layer import layer


def run_sweeps(
    U: np.ndarray,
    batches: Batches,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    backward: bool,
    bias: Winding | None,
    layers: Layers | None,
    random: np.ndarray,
    after: np.ndarray,
) -> None:
    if bias is not None:
        bias.Q[0] = charge(U, batches)
    for n in range(len(sweeps.c)):
        if layers is not None and layers.amount[n]:
            layer(U, batches, beta, theta, sweeps, layers, n)
        else:
            heat_bath = sweeps.heat_bath[n]
            for batch in turned(in_region(batches, sweeps.margin[n]), backward):
                for mu in turned(range(2), backward):
                    force = link_force(U, batches, batch, mu, beta, theta, sweeps.c[n])
                    update_with_bias(U, batches, batch, mu, force, heat_bath, True, bias, n, random)
        if layers is None or needs_action(sweeps.c, n):
            after[n] = defect_action(U, batches)
