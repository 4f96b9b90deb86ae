"""What to try for `method: ptbc`."""

from collections.abc import Sequence
from dataclasses import replace

from ne_mpi.config.settings import Settings
from ne_mpi.tuning import pilots
from ne_mpi.tuning.forecast import Forecast, Ladder, cheapest_tempering
from ne_mpi.tuning.priors import Priors, as_runners, label, other_counts
from ne_mpi.tuning.race import Runner, ranked

TRIAL_REPLICAS, _TRIAL_UPDATES = 12, 32


class TemperingSearch:
    """Q moves too slowly in a whole ladder for a pilot. So the priors stand in for its open end."""

    def __init__(self, priors: Priors) -> None:
        self._priors, self._race = priors, priors.race

    def survey(self) -> Forecast:
        runners = self._priors.runners
        middle = runners[len(runners) // 2].settings
        self._measure_ladder(self._tempered(middle, TRIAL_REPLICAS), share=1)
        return self._forecast(self._ranked(runners)[0])

    def refine(self) -> Forecast:
        runners = self._priors.runners
        self._race.walk(self._ranked(runners)[:3], share=0.3)
        heirs = as_runners(
            min(other_counts(runner.settings), key=lambda s: self._forecast(runner, s).time)
            for runner in self._ranked(runners)[:2]
        )
        self._race.walk(heirs, share=0.6)
        best = self._ranked(runners + heirs)[0]
        self._measure_ladder(self._forecast(best).settings, share=1)
        return self._forecast(best)

    @staticmethod
    def label(s: Settings) -> str:
        return f"{s.n_replicas} replicas with {label(s)}"

    def _tempered(self, prior: Settings, n_replicas: int) -> Settings:
        own = replace(prior, method="ptbc", n_replicas=n_replicas, replicas="tuned")
        return replace(own, hierarchy=self._priors.search.swap_hierarchy)

    def _measure_ladder(self, settings: Settings, share: float) -> None:
        trial = replace(settings, n_therm=_TRIAL_UPDATES)
        (notes,) = self._race.pilot(pilots.take_notes, [trial], share)
        self._ladder = Ladder.of(settings, notes)

    def _forecast(self, runner: Runner, prior: Settings | None = None) -> Forecast:
        assert runner.motion
        prior = prior or runner.settings
        motion = runner.motion.with_more_defects(prior.n_defects / runner.settings.n_defects)
        tempered = self._tempered(prior, self._ladder.settings.n_replicas)
        return cheapest_tempering(motion, self._ladder.scaled_to(tempered), self._race.measuring)

    def _ranked(self, runners: Sequence[Runner]) -> list[Runner]:
        return ranked(runners, lambda runner: self._forecast(runner).time)
