"""What to try for `method: jarzynski`."""

from collections.abc import Sequence
from typing import Any, ClassVar

from ne_mpi.config.setup import Setup
from ne_mpi.methods.jarzynski import Jarzynski
from ne_mpi.methods.jarzynski.forecast import Dissipation, cheapest
from ne_mpi.tuning import pilots
from ne_mpi.tuning.forecast import Forecast
from ne_mpi.tuning.priors import Priors, as_runners, count_links, label, other_counts
from ne_mpi.tuning.race import Runner, ranked


class EvolutionSearch:
    survey_share = 0.4, 0.33
    trial_keys: ClassVar[dict[str, Any]] = {}

    def __init__(self, priors: Priors) -> None:
        self._priors = priors
        self._race = priors.race
        self._dissipation: dict[int, Dissipation] = {}

    def survey(self) -> Forecast:
        """Choose the schedule at one length of the defects, and try it at every length."""
        runners = self._runners = self._priors.runners
        options = self._schedules(runners[len(runners) // 2].setup)
        merits = [found.var_W * found.time for found in self._evolve(options, share=0.4)]
        options = [self._schedules(r.setup)[merits.index(min(merits))] for r in runners]
        self._dissipation = {found.setup.defect.L_d: found for found in self._evolve(options, 1)}
        return self._forecast(self._ranked(runners)[0])

    def refine(self) -> Forecast:
        runners = self._runners
        self._race.walk(self._ranked(runners)[:3], share=0.3)
        leader = self._ranked(runners)[0]
        prior = min(other_counts(leader.setup), key=lambda s: self._forecast(leader, s).time)
        half_open = prior.changed(c_prior=self._priors.search.half_open)
        heirs = as_runners([half_open, half_open.changed(n_or=9), half_open.changed(hierarchy=())])
        heirs += [leader] if prior == leader.setup else as_runners([prior])
        self._race.walk(heirs, share=0.5)
        heirs = [heir for heir in heirs if heir is not leader]
        self._race.walk(self._ranked(runners + heirs)[:2], share=0.75)
        best = self._ranked(runners + heirs)[0]
        (checked,) = self._evolve([self._forecast(best).setup], share=1)
        assert best.motion
        return cheapest(best.motion, checked, self._race.measuring)

    @staticmethod
    def label(setup: Setup) -> str:
        method = setup.section(Jarzynski)
        return f"{label(setup)};\na {method.schedule} schedule with n_step = {method.n_step}"

    def _schedules(self, prior: Setup) -> list[Setup]:
        search = self._priors.search
        links = count_links(prior)
        n_step = 10 * search.steps_per_link * max(1, round(links / 10))
        local = [prior.changed(schedule="local", levels=x, n_step=n_step) for x in search.levels]
        return [*local, prior.changed(schedule="sweep", n_step=20)]

    def _evolve(self, jobs: Sequence[Setup], share: float) -> list[Dissipation]:
        found = self._race.pilot(pilots.evolve, jobs, share)
        return [Dissipation.of(job, works) for job, works in zip(jobs, found, strict=True)]

    def _forecast(self, runner: Runner, prior: Setup | None = None) -> Forecast:
        """For the runner itself, or for a prior that has another number of defects."""
        assert runner.motion
        prior = prior or runner.setup
        motion = runner.motion.with_more_defects(
            prior.defect.n_defects / runner.setup.defect.n_defects
        )
        dissipation = self._dissipation[prior.defect.L_d].shaped_for(prior)
        return cheapest(motion, dissipation, self._race.measuring)

    def _ranked(self, runners: Sequence[Runner]) -> list[Runner]:
        return ranked(runners, lambda runner: self._forecast(runner).time)


SEARCH = EvolutionSearch
