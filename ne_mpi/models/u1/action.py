"""The action S = -β Σ_x k(x) Re Π(x), and its force. k is c on the defect and 1 elsewhere."""

import numpy as np

from ne_mpi.kernels.across import total
from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.complex import real_dot
from ne_mpi.kernels.gathers import gather
from ne_mpi.kernels.vectors import ComplexLanes
from ne_mpi.models.plane.batches import DOWN, HERE, Batches, coupling, in_region, sites_at
from ne_mpi.models.plane.phases import staples, theta_force


@inline
def link_force(
    U: np.ndarray, batches: Batches, batch: int, mu: int, beta: float, theta: float, c: float
) -> ComplexLanes:
    """The F with which U_μ(x) has the weight exp(Re ŪF)."""
    upper, lower = staples(U, batches, batch, mu)
    force = beta * coupling(U, batches, batch, HERE, c) * upper
    force = force + beta * coupling(U, batches, batch, DOWN + 1 - mu, c) * lower
    return force + theta_force(upper, lower, mu, theta)


@inline
def defect_action(U: np.ndarray, batches: Batches) -> float:
    result = 0.0
    for batch in in_region(batches, 0):
        link = gather(U, sites_at(batches, batch, HERE), 0)
        upper, _ = staples(U, batches, batch, 0)
        result -= total((1.0 - coupling(U, batches, batch, HERE, 0.0)) * real_dot(link, upper))
    return result
