"""Over-relaxation and the over-heat-bath, for any layout. For a site, both are z' = a F + b z."""

from typing import Any, NamedTuple

import numpy as np

from ne_mpi.kernels.cache import inline, turned
from ne_mpi.kernels.samplers import polar_angle
from ne_mpi.kernels.vectors import Lanes, full_like, sqrt, where
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.plane.batches import Batches, in_region
from ne_mpi.plane.bias import LinkBias, update_with_bias
from ne_mpi.plane.cpn.action import link_force
from ne_mpi.plane.cpn.field import CPNField
from ne_mpi.plane.links import staples, theta_force


class Couplings(NamedTuple):
    N: int
    g: float
    """2Nβ"""
    theta: float
    least_sine2: float
    """Below this sin², rounding hides in which direction z departs from F."""

    @classmethod
    def of(cls, N: int, beta: float, theta: float, real: Any) -> "Couplings":
        return cls(N, 2.0 * N * beta, theta, 64 * float(np.finfo(real).eps))


@inline
def overrelax(ff: Lanes, fz: Lanes) -> tuple[Lanes, Lanes]:
    """Reflect z about its force: z' = 2 F Re(F†z) / |F|² - z."""
    return where(ff > 0.0, 2.0 * fz / ff, 0.0), full_like(ff, -1.0)


@inline
def over_heat_bath(
    ff: Lanes,
    fz: Lanes,
    zz: Lanes,
    side: Lanes,
    couplings: Couplings,
    patient: bool,
    random: np.ndarray,
) -> tuple[Lanes, Lanes]:
    """Draw a new angle θ to the force and turn to a side, -1 or 1: z' = F̂ cos θ ± ẑ_⊥ sin θ.

    z_⊥ is measured from z's true length, so that z' has length 1 and rounding cannot pile up.
    Moves into and out of the tiny cap around F are both refused, which keeps the balance exact.
    """
    size = sqrt(ff)
    cosine, sine, missed = polar_angle(couplings.g * size, couplings.N, patient, random)
    along = fz / size
    across2 = zz - along * along
    b = side * where(missed, 1.0, sine / sqrt(across2))
    a = (where(missed, along, cosine) - b * along) / size
    moves = (across2 > couplings.least_sine2) & (sine * sine > couplings.least_sine2)
    return where(moves, a, 0.0), where(moves, b, 1.0)


@inline
def sweep_links(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    sweeps: Sweeps,
    n: int,
    patient: bool,
    backward: bool,
    bias: LinkBias | None,
    random: np.ndarray,
) -> None:
    """Update the links in sweep n. Links of different directions do not interact, but for θ."""
    c = sweeps.c[n]
    heat_bath = sweeps.heat_bath[n]
    for batch in turned(in_region(batches, sweeps.margin[n]), backward):
        for mu in turned(range(2), backward):
            force = couplings.g * link_force(field, batches, batch, mu, c)
            if bias is not None or couplings.theta != 0.0:  # A bias needs the staples anyway.
                upper, lower = staples(field.U, batches, batch, mu)
                force = force + theta_force(upper, lower, mu, couplings.theta)
            update_with_bias(
                field.U, batches, batch, mu, force, heat_bath, patient, bias, n, random
            )
