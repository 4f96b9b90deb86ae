"""The cheapest n_step and n_relax.

The work is nearly Gaussian, so ESS = exp(-Var W). Var W grows with the number of defects, and falls
as 1 / n_step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.methods.jarzynski import Jarzynski
from ne_mpi.methods.jarzynski.schedule import Schedule
from ne_mpi.tuning.forecast import LEAST_THERMALISATION, THERMALISATION_IN_TAUS, Forecast
from ne_mpi.tuning.motion import Motion
from ne_mpi.tuning.pilots import WORK_BLOCKS, Findings

_LARGEST_VAR_W = 0.9  # Beyond this, a few weights begin to dominate.


@dataclass(frozen=True)
class Dissipation:
    """What evolutions with these settings were found to do."""

    setup: Setup
    var_W: float
    time: float
    block_variances: np.ndarray

    @classmethod
    def of(cls, setup: Setup, pilots: Sequence[Findings]) -> "Dissipation":
        work = np.concatenate([pilot["work"] for pilot in pilots])
        time = float(np.median([pilot["time"] for pilot in pilots]))
        return cls(setup, float(work.sum(axis=1).var(ddof=1)), time, work.var(axis=0))

    def friction(self, c_prior: float) -> np.ndarray:
        """From c_prior to 1. This needs pilots with a linear protocol from c = 0."""
        middles = (np.arange(WORK_BLOCKS) + 0.5) / WORK_BLOCKS
        found = np.interp(np.linspace(c_prior, 1, WORK_BLOCKS + 1), middles, self.block_variances)
        return np.maximum(found / found.max(), 0.001)

    def shaped_for(self, prior: Setup) -> "Dissipation":
        """Extrapolate to more or fewer defects, and to the best protocol."""
        own = self.setup.section(Jarzynski)
        c_prior = prior.section(Jarzynski).c_prior
        friction = tuple(self.friction(c_prior).round(3).tolist())
        setup = prior.changed(
            schedule=own.schedule, levels=own.levels, n_step=own.n_step, friction=friction
        )
        c = np.linspace(0, 1, WORK_BLOCKS + 1)
        speed = np.sqrt(self.friction(0))
        length = (1 - c_prior) * np.interp(c_prior + (1 - c_prior) * c, c, speed)
        var_W = self.var_W * length.mean() ** 2 / np.mean(speed**2)
        var_W *= prior.defect.n_defects / self.setup.defect.n_defects
        visits, own_visits = (Schedule(s, build_model(s)).visits for s in (setup, self.setup))
        return replace(self, setup=setup, var_W=var_W, time=self.time * visits / own_visits)


def cheapest(motion: Motion, dissipation: Dissipation, measurement_time: float) -> Forecast:
    """Choose n_step and n_relax."""
    setup = dissipation.setup
    method = setup.section(Jarzynski)
    cycle = method.levels[-1].every if method.schedule == "local" else 1
    var_times_steps = dissipation.var_W * method.n_step
    wanted = var_times_steps / np.geomspace(0.05, _LARGEST_VAR_W, 60)
    n_step = cycle * np.ceil(np.maximum(wanted, 1) / cycle)[:, None]
    n_relax = np.ceil(motion.tau * np.geomspace(0.1, 3, 60))
    ess = np.exp(-var_times_steps / n_step)
    q = np.exp(-2 * n_relax / motion.tau)
    evolutions = 1 / ess + 2 * motion.amplitude**2 * q / (1 - q)
    each = dissipation.time * n_step / method.n_step + motion.update_time * n_relax
    time = evolutions * (each + measurement_time)
    i, j = np.unravel_index(time.argmin(), time.shape)
    n_therm = max(LEAST_THERMALISATION, int(round(THERMALISATION_IN_TAUS * motion.tau, -2)))
    chosen = setup.changed(n_step=int(n_step[i, 0]), n_relax=int(n_relax[j]), n_therm=n_therm)
    return Forecast(chosen, float(ess[i, 0]), float(evolutions[i, j]), float(time[i, j]))
