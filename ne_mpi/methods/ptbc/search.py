"""What to try for `method: ptbc`."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import erfc, erfcinv

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.methods.ptbc import PTBC
from ne_mpi.sampling.schedules import count_visits, unroll
from ne_mpi.tuning import pilots
from ne_mpi.tuning.forecast import LEAST_THERMALISATION, Forecast
from ne_mpi.tuning.motion import Motion
from ne_mpi.tuning.pilots import Findings
from ne_mpi.tuning.priors import Priors, as_runners, count_links, label, other_counts
from ne_mpi.tuning.race import Runner, ranked

TRIAL_REPLICAS = 12
_TRIAL_UPDATES = 32
_OPEN_SHARE = 0.3  # Of the replicas in a tuned ladder, about so many let charge pass.


class TemperingSearch:
    """Q moves too slowly in a whole ladder for a pilot. So the priors stand in for its open end."""

    survey_share = 0.4, 0.08  # It needs less after evolutions.
    trial_keys: ClassVar[dict[str, Any]] = {"n_replicas": TRIAL_REPLICAS}

    def __init__(self, priors: Priors) -> None:
        self._priors = priors
        self._race = priors.race

    def survey(self) -> Forecast:
        runners = self._priors.runners
        middle = runners[len(runners) // 2].setup
        self._measure_ladder(self._tempered(middle, TRIAL_REPLICAS), share=1)
        return self._forecast(self._ranked(runners)[0])

    def refine(self) -> Forecast:
        runners = self._priors.runners
        self._race.walk(self._ranked(runners)[:3], share=0.3)
        heirs = as_runners(
            min(other_counts(runner.setup), key=lambda s: self._forecast(runner, s).time)
            for runner in self._ranked(runners)[:2]
        )
        self._race.walk(heirs, share=0.6)
        best = self._ranked(runners + heirs)[0]
        self._measure_ladder(self._forecast(best).setup, share=1)
        return self._forecast(best)

    @staticmethod
    def label(setup: Setup) -> str:
        return f"{setup.method.n_fields} replicas with {label(setup)}"

    def _tempered(self, prior: Setup, n_replicas: int) -> Setup:
        own = prior.changed(method="ptbc", n_replicas=n_replicas, replicas="tuned")
        return own.changed(hierarchy=self._priors.search.swap_hierarchy)

    def _measure_ladder(self, setup: Setup, share: float) -> None:
        trial = setup.changed(n_therm=_TRIAL_UPDATES)
        (notes,) = self._race.pilot(pilots.take_notes, [trial], share)
        self._ladder = Swaps.of(setup, notes)

    def _forecast(self, runner: Runner, prior: Setup | None = None) -> Forecast:
        assert runner.motion
        prior = prior or runner.setup
        motion = runner.motion.with_more_defects(
            prior.defect.n_defects / runner.setup.defect.n_defects
        )
        tempered = self._tempered(prior, self._ladder.setup.method.n_fields)
        return cheapest_tempering(motion, self._ladder.scaled_to(tempered), self._race.measuring)

    def _ranked(self, runners: Sequence[Runner]) -> list[Runner]:
        return ranked(runners, lambda runner: self._forecast(runner).time)


class Swaps(NamedTuple):
    """What the replicas of PTBC were found to do."""

    setup: Setup
    length: float
    """Neighbours swap with the chance erfc(length / (n_replicas - 1))."""
    replica_time: float

    @classmethod
    def of(cls, setup: Setup, notes: Sequence[Findings]) -> "Swaps":
        rates = np.clip(np.mean([own["swap_rate"] for own in notes], axis=0), 1e-3, 1)
        time = np.median([own["update_time"] for own in notes]) / setup.method.n_fields
        return cls(setup, float(erfcinv(rates).sum()), float(time))

    def scaled_to(self, setup: Setup) -> "Swaps":
        """The length grows as the root of the number of links in all defects."""
        new, old = map(count_links, (setup, self.setup))
        visits, own = (count_visits(build_model(s), _regions(s)) for s in (setup, self.setup))
        return Swaps(setup, self.length * (new / old) ** 0.5, self.replica_time * visits / own)


def _regions(setup: Setup) -> np.ndarray:
    """The margins of those in one update. A round of swaps follows each."""
    return np.array([WHOLE, *unroll(setup.section(PTBC).hierarchy)])


def cheapest_tempering(motion: Motion, ladder: Swaps, measurement_time: float) -> Forecast:
    """Choose n_replicas. A new Q takes both a field that has lost its own, and a round trip.

    The rate of round trips is that of Syed et al., arXiv:1905.02939.
    """
    n = np.arange(3, 1025)
    accepted = np.maximum(erfc(ladder.length / (n - 1)), 1e-9)
    swap_rounds = len(_regions(ladder.setup))
    trip = 1 + (1 + (n - 1) * (1 - accepted) / accepted) / swap_rounds
    measurements = np.hypot(trip, motion.tau / (_OPEN_SHARE * n))
    time = measurements * (n * ladder.replica_time + measurement_time)
    j = time.argmin()
    n_therm = max(LEAST_THERMALISATION, round(5 * motion.tau / _OPEN_SHARE))
    chosen = ladder.setup.changed(n_replicas=int(n[j]), n_relax=1, n_therm=n_therm)
    return Forecast(chosen, 1.0, float(measurements[j]), float(time[j]))


SEARCH = TemperingSearch
