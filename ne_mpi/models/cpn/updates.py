"""Over-relaxation and the over-heat-bath, for any layout. A site's have the form z' = a F + b z."""

from typing import NamedTuple

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.cpu import real_type
from ne_mpi.kernels.loops import turned
from ne_mpi.kernels.samplers import polar_angle
from ne_mpi.kernels.vectors import Lanes, full_like, sqrt, where
from ne_mpi.models.batches import HERE, Plan, batches_of, sites_at
from ne_mpi.models.cpn.action import link_force
from ne_mpi.models.cpn.field import Field
from ne_mpi.models.phases import staples, theta_force, update_link


class Theory(NamedTuple):
    N: int
    g: float
    """2Nβ"""
    theta: float
    least_sine2: float
    """Below this sin², rounding hides in which direction z departs from F."""

    @classmethod
    def of(cls, settings: Settings, beta: float) -> "Theory":
        rounding = float(np.finfo(real_type(settings.precision)).eps)
        return cls(settings.N, 2.0 * settings.N * beta, settings.theta, 64 * rounding)


@inline
def overrelax(ff: Lanes, fz: Lanes) -> tuple[Lanes, Lanes]:
    """Reflect z about its force: z' = 2 F Re(F†z) / |F|² - z."""
    return where(ff > 0.0, 2.0 * fz / ff, 0.0), full_like(ff, -1.0)


@inline
def over_heat_bath(
    ff: Lanes, fz: Lanes, zz: Lanes, side: Lanes, theory: Theory, patient: bool, random: np.ndarray
) -> tuple[Lanes, Lanes]:
    """Draw a new angle θ to the force and turn to a side, -1 or 1: z' = F̂ cos θ ± ẑ_⊥ sin θ.

    z_⊥ is measured from z's true length, so that z' has length 1 and rounding cannot pile up.
    Moves into and out of the tiny cap around F are both refused, which keeps the balance exact.
    """
    size = sqrt(ff)
    cosine, sine, missed = polar_angle(theory.g * size, theory.N, patient, random)
    along = fz / size
    across2 = zz - along * along
    b = side * where(missed, 1.0, sine / sqrt(across2))
    a = (where(missed, along, cosine) - b * along) / size
    moves = (across2 > theory.least_sine2) & (sine * sine > theory.least_sine2)
    return where(moves, a, 0.0), where(moves, b, 1.0)


@inline
def sweep_links(
    field: Field,
    plan: Plan,
    theory: Theory,
    margin: int,
    c: float,
    heat_bath: bool,
    patient: bool,
    backward: bool,
    random: np.ndarray,
) -> None:
    """Links of different directions do not interact, but for θ."""
    for batch in turned(batches_of(plan, margin), backward):
        x = sites_at(plan, batch, HERE)
        for mu in turned(range(2), backward):
            force = theory.g * link_force(field, plan, batch, mu, c)
            if theory.theta != 0.0:
                upper, lower = staples(field.U, plan, batch, mu)
                force = force + theta_force(upper, lower, mu, theory.theta)
            update_link(field.U, x, mu, force, heat_bath, patient, random)
