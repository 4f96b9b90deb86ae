"""From pilot runs to the cost of an independent Q². Times are in plain updates, as in pilots.py.

    cost = (evolution + relaxation + measurement) × (1 / ESS + 2 Σ_k ρ(k n_relax)²)

ρ is the autocorrelation of the chain's Q, so ρ² is that of Q². A method without evolutions has an
ESS of 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.tuning.motion import Motion
from ne_mpi.tuning.scale import visits_of

_THERMALISATION_IN_TAUS = 12
LEAST_THERMALISATION = 100
VAGUE = 0.35
"""A cost with a larger statistical error, as a share of it, is not known yet."""


class Forecast(NamedTuple):
    setup: Setup
    ess: float
    measurements: float
    """For one independent Q²."""
    time: float
    error: float
    """The statistical error of the time, as a share of it."""

    @property
    def cautious(self) -> float:
        """Candidates are compared by this, or the luckiest short pilot would win."""
        return self.time * (1 + self.error)

    def updates(self) -> float:
        """The same cost in site visits, in units of 5 V."""
        update, evolution = visits_of(self.setup)
        return self.measurements * (evolution + self.setup.sampling.n_relax * update)


def best_pause(setup: Setup, motion: Motion, time_of_record: float, ess: float = 1.0) -> Forecast:
    """Choose n_relax and n_therm, given the time that it takes to turn a snapshot into a record."""
    n_relax = np.append(setup.sampling.n_relax, np.ceil(motion.tau * np.geomspace(0.03, 3, 60)))
    q = np.exp(-2 * n_relax / motion.tau)
    measurements = 1 / ess + 2 * motion.amplitude**2 * q / (1 - q)
    time = measurements * (motion.update_time * n_relax + time_of_record)
    j = time.argmin()
    n_therm = round(_THERMALISATION_IN_TAUS * motion.tau / setup.method.thermalisations)
    n_therm = max(LEAST_THERMALISATION, n_therm)
    chosen = setup.changed(n_relax=int(n_relax[j]), n_therm=n_therm)
    return Forecast(chosen, ess, float(measurements[j]), float(time[j]), motion.error)


def with_error(value: float, share: float) -> str:
    """Rounded to the second digit of the error."""
    digits = 1 - math.floor(math.log10(value * share))
    return " ± ".join(f"{round(x, digits):.{max(digits, 0)}f}" for x in (value, value * share))
