"""From pilot runs to the cost of an independent Q². Times are in plain updates, as in pilots.py.

    cost = (evolution + relaxation + measurement) × (1 / ESS + 2 Σ_k ρ(k n_relax)²)

ρ is the autocorrelation of the chain's Q, so ρ² is that of Q². A method without evolutions has an
ESS of 1. Each method's search.py finds the least of this.
"""

from typing import NamedTuple

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.sampling.sampler import Sampler

THERMALISATION_IN_TAUS = 15
LEAST_THERMALISATION = 300


class Forecast(NamedTuple):
    setup: Setup
    ess: float
    evolutions: float
    """For one independent Q²."""
    time: float

    def updates(self) -> float:
        """The same cost in site visits, in units of 5 V."""
        sampler = Sampler(self.setup, build_model(self.setup))
        visits = (
            sampler.evolution.visits
            + self.setup.sampling.n_relax * sampler.markov.visits_per_update
        )
        return self.evolutions * visits / (5 * sampler.model.sites(WHOLE))
