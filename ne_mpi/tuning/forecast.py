"""From pilot runs to the cost of an independent Q². Times are in plain updates, as in pilots.py.

    cost = (evolution + relaxation + measurement) × (1 / ESS + 2 Σ_k ρ(k n_relax)²)

ρ is the autocorrelation of the prior's Q, so ρ² is that of Q². The work is nearly Gaussian, so
ESS = exp(-Var W), and Var W grows with the number of defects and falls as 1 / n_step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.models import build_model
from ne_mpi.models.protocol import WHOLE
from ne_mpi.sampling.sampler import Sampler
from ne_mpi.sampling.schedules import Schedule
from ne_mpi.tuning.pilots import WORK_BLOCKS, Walk, Works

_FEWEST_DECAYS = 6
_FEWEST_JUMPS = 10
_DRAIN_EXPONENT = 1.3  # Measured from 3 to 9 defects. Diffusion gives 1, and a logarithm.
_LARGEST_VAR_W = 0.9  # Beyond this, a few weights begin to dominate.
_THERMALISATION_IN_TAUS = 15
_LEAST_THERMALISATION = 300


class Motion(NamedTuple):
    """ρ(t) = amplitude × exp(-t / tau), with t in updates of this prior."""

    amplitude: float
    tau: float
    Q2: float
    update_time: float
    decays: float
    """How many times tau the walks have lasted."""

    def with_more_defects(self, factor: float) -> "Motion":
        """Each defect drains its own share of the lattice, and has its own hierarchy."""
        hierarchy_time = max(self.update_time - 1, 0)
        update_time = self.update_time + (factor - 1) * hierarchy_time
        return self._replace(tau=self.tau / factor**_DRAIN_EXPONENT, update_time=update_time)


def find_motion(walks: Sequence[Walk], typical_Q2: float | None = None) -> Motion | None:
    """None if Q is frozen, or too slow for these walks to tell.

    ρ(t) = 1 - ⟨(Q(t) - Q(0))²⟩ / 2⟨Q²⟩. Most of its noise comes from ⟨Q²⟩, which all priors nearly
    share. So the typical value takes the place of this prior's own wherever the two agree.
    """
    series = [np.rint(walk.charges) for walk in walks if len(walk.charges) >= 20]
    if sum(np.count_nonzero(np.diff(q)) for q in series) < _FEWEST_JUMPS:
        return None
    Q = np.concatenate(series)
    Q2 = float(np.mean(Q**2))  # About zero: a chain that flickers around one sector is frozen too.
    amplitude, decay = _fit_decay(series, Q2, down_to=0.5)
    decays = len(Q) * (1 - decay)
    if decays < _FEWEST_DECAYS or Q.min() * Q.max() >= 0:
        return None
    if typical_Q2 and abs(np.log(Q2 / typical_Q2)) < 3 * np.sqrt(2 / decays):
        amplitude, decay = _fit_decay(series, typical_Q2, down_to=0.7)  # Short lags are sharpest.
    interval = np.mean([walk.interval for walk in walks])
    update_time = float(np.median([walk.update_time for walk in walks]))
    return Motion(amplitude, -interval / np.log(min(decay, 0.999)), Q2, update_time, decays)


def _fit_decay(series: Sequence[np.ndarray], Q2: float, down_to: float) -> tuple[float, float]:
    """ρ(k) = amplitude × decay^k, from the lags until it has fallen to a part of ρ(1)."""
    rho: list[float] = []
    longest = min(map(len, series)) // 4
    while len(rho) < 2 or (rho[-1] > down_to * rho[0] > 0 and len(rho) < longest):
        lag = len(rho) + 1
        steps = np.concatenate([q[lag:] - q[:-lag] for q in series])
        rho.append(1 - float(np.mean(steps**2)) / (2 * Q2))
    first = max(rho[0], 0.02)
    decay = max(first, sum(rho[1:]) / sum(rho[:-1]) if first > 0.2 else 0)
    return first / decay, decay


@dataclass(frozen=True)
class Dissipation:
    """What evolutions with these settings were found to do."""

    settings: Settings
    var_W: float
    time: float
    block_variances: np.ndarray

    @classmethod
    def of(cls, settings: Settings, pilots: Sequence[Works]) -> "Dissipation":
        work = np.concatenate([pilot.work for pilot in pilots])
        time = float(np.median([pilot.evolution_time for pilot in pilots]))
        return cls(settings, float(work.sum(axis=1).var(ddof=1)), time, work.var(axis=0))

    def friction(self, c_prior: float) -> np.ndarray:
        """From c_prior to 1. This needs pilots with a linear protocol from c = 0."""
        middles = (np.arange(WORK_BLOCKS) + 0.5) / WORK_BLOCKS
        found = np.interp(np.linspace(c_prior, 1, WORK_BLOCKS + 1), middles, self.block_variances)
        return np.maximum(found / found.max(), 0.001)

    def shaped_for(self, prior: Settings) -> "Dissipation":
        """Extrapolate to more or fewer defects, and to the best protocol."""
        own, friction = self.settings, self.friction(prior.c_prior)
        settings = replace(prior, schedule=own.schedule, levels=own.levels, n_step=own.n_step)
        settings = replace(settings, friction=tuple(friction.round(3).tolist()))
        c = np.linspace(0, 1, WORK_BLOCKS + 1)
        speed = np.sqrt(self.friction(0))
        length = (1 - prior.c_prior) * np.interp(prior.c_prior + (1 - prior.c_prior) * c, c, speed)
        var_W = self.var_W * length.mean() ** 2 / np.mean(speed**2)
        var_W *= prior.n_defects / own.n_defects
        visits, own_visits = (Schedule(s, build_model(s)).visits for s in (settings, own))
        return replace(self, settings=settings, var_W=var_W, time=self.time * visits / own_visits)


class Forecast(NamedTuple):
    settings: Settings
    ess: float
    evolutions: float
    """For one independent Q²."""
    time: float

    def updates(self) -> float:
        """The same cost in site visits, in units of 5 V."""
        sampler = Sampler(self.settings, build_model(self.settings))
        visits = sampler.evolution.visits + self.settings.n_relax * sampler.markov.visits_per_update
        return self.evolutions * visits / (5 * sampler.model.sites(WHOLE))


def cheapest(motion: Motion, dissipation: Dissipation, measurement_time: float) -> Forecast:
    """Choose n_step and n_relax."""
    settings = dissipation.settings
    cycle = settings.levels[-1].every if settings.schedule == "local" else 1
    var_times_steps = dissipation.var_W * settings.n_step
    wanted = var_times_steps / np.geomspace(0.05, _LARGEST_VAR_W, 60)
    n_step = cycle * np.ceil(np.maximum(wanted, 1) / cycle)[:, None]
    n_relax = np.ceil(motion.tau * np.geomspace(0.1, 3, 60))
    ess, q = np.exp(-var_times_steps / n_step), np.exp(-2 * n_relax / motion.tau)
    evolutions = 1 / ess + 2 * motion.amplitude**2 * q / (1 - q)
    each = dissipation.time * n_step / settings.n_step + motion.update_time * n_relax
    time = evolutions * (each + measurement_time)
    i, j = np.unravel_index(time.argmin(), time.shape)
    n_therm = max(_LEAST_THERMALISATION, int(round(_THERMALISATION_IN_TAUS * motion.tau, -2)))
    chosen = replace(settings, n_step=int(n_step[i, 0]), n_relax=int(n_relax[j]), n_therm=n_therm)
    return Forecast(chosen, float(ess[i, 0]), float(evolutions[i, j]), float(time[i, j]))
