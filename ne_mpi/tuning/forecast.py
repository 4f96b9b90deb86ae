"""From pilot runs to the cost of an independent Q². Times are in plain updates, as in pilots.py.

    cost = (evolution + relaxation + measurement) × (1 / ESS + 2 Σ_k ρ(k n_relax)²)

ρ is the autocorrelation of the prior's Q, so ρ² is that of Q². The work is nearly Gaussian, so
ESS = exp(-Var W), and Var W grows with the number of defects and falls as 1 / n_step. Local moves
and PTBC have no evolution, and an ESS of 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import erfc, erfcinv

from ne_mpi.config.settings import Settings
from ne_mpi.models import build_model, describe
from ne_mpi.models.protocol import WHOLE
from ne_mpi.sampling.sampler import Sampler
from ne_mpi.sampling.schedules import Schedule, count_visits, unroll, update
from ne_mpi.tuning.motion import Motion
from ne_mpi.tuning.pilots import WORK_BLOCKS, Findings

_LARGEST_VAR_W = 0.9  # Beyond this, a few weights begin to dominate.
_THERMALISATION_IN_TAUS = 15
_LEAST_THERMALISATION, _LEAST_ROUNDS = 300, 50
_OPEN_SHARE = 0.3  # Of the replicas in a tuned ladder, about so many let charge pass.


@dataclass(frozen=True)
class Dissipation:
    """What evolutions with these settings were found to do."""

    settings: Settings
    var_W: float
    time: float
    block_variances: np.ndarray

    @classmethod
    def of(cls, settings: Settings, pilots: Sequence[Findings]) -> "Dissipation":
        work = np.concatenate([pilot["work"] for pilot in pilots])
        time = float(np.median([pilot["time"] for pilot in pilots]))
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


def cheapest_moves(settings: Settings, motion: Motion, measurement_time: float) -> Forecast:
    """Choose n_relax."""
    n_relax = np.ceil(motion.tau * np.geomspace(0.03, 3, 60))
    q = np.exp(-2 * n_relax / motion.tau)
    measurements = 1 + 2 * motion.amplitude**2 * q / (1 - q)
    time = measurements * (motion.update_time * n_relax + measurement_time)
    j, n_therm = time.argmin(), max(_LEAST_ROUNDS, round(_THERMALISATION_IN_TAUS * motion.tau))
    chosen = replace(settings, n_relax=int(n_relax[j]), n_therm=n_therm)
    return Forecast(chosen, 1.0, float(measurements[j]), float(time[j]))


class Ladder(NamedTuple):
    """What the replicas of PTBC were found to do."""

    settings: Settings
    length: float
    """Neighbours swap with the chance erfc(length / (n_replicas - 1))."""
    replica_time: float

    @classmethod
    def of(cls, settings: Settings, notes: Sequence[Findings]) -> "Ladder":
        rates = np.clip(np.mean([own["swap_rate"] for own in notes], axis=0), 1e-3, 1)
        time = np.median([own["update_time"] for own in notes]) / settings.n_replicas
        return cls(settings, float(erfcinv(rates).sum()), float(time))

    def scaled_to(self, settings: Settings) -> "Ladder":
        """The length grows as the root of the number of links in all defects."""
        both, per_defect = (settings, self.settings), describe(settings.model).defect_links
        new, old = (s.n_defects * per_defect(s) for s in both)
        visits, own = (count_visits(build_model(s), update(s, 1).margin) for s in both)
        return Ladder(settings, self.length * (new / old) ** 0.5, self.replica_time * visits / own)


def cheapest_tempering(motion: Motion, ladder: Ladder, measurement_time: float) -> Forecast:
    """Choose n_replicas. A new Q takes both a field that has lost its own, and a round trip.

    The rate of round trips is that of Syed et al., arXiv:1905.02939.
    """
    n = np.arange(3, 1025)
    accepted = np.maximum(erfc(ladder.length / (n - 1)), 1e-9)
    swap_rounds = 1 + len(list(unroll(ladder.settings.hierarchy)))
    trip = 1 + (1 + (n - 1) * (1 - accepted) / accepted) / swap_rounds
    measurements = np.hypot(trip, motion.tau / (_OPEN_SHARE * n))
    time = measurements * (n * ladder.replica_time + measurement_time)
    j = time.argmin()
    n_therm = max(_LEAST_THERMALISATION, round(5 * motion.tau / _OPEN_SHARE))
    chosen = replace(ladder.settings, n_replicas=int(n[j]), n_relax=1, n_therm=n_therm)
    return Forecast(chosen, 1.0, float(measurements[j]), float(time[j]))
