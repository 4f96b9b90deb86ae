"""A race between priors, in which the promising ones get more of the time."""

import logging
import math
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from ne_mpi.config.settings import Settings
from ne_mpi.errors import RunError
from ne_mpi.models.protocol import Arrays
from ne_mpi.parallel.stopping import signalled
from ne_mpi.parallel.team import Team
from ne_mpi.tuning import candidates, pilots
from ne_mpi.tuning.forecast import Dissipation, Forecast, Motion, cheapest, find_motion
from ne_mpi.tuning.pilots import Task, Walk

T = TypeVar("T")
Job = tuple[Settings, Arrays | None]
log = logging.getLogger(__name__)


@dataclass
class Runner:
    """A prior in the race."""

    settings: Settings
    start: Arrays
    walks: list[Walk] = field(default_factory=list)
    motion: Motion | None = None


class Search:
    def __init__(self, team: Team, deadline: float, measurement_time: float) -> None:
        self._team, self._deadline, self._measurement_time = team, deadline, measurement_time
        self._tasks_given = 0
        self._dissipation: dict[int, Dissipation] = {}

    def run(self, base: Settings, volume: int) -> Forecast:
        """Each stage takes the given share of the time that is left."""
        runners = self._find_moving(base, volume)
        self._measure_dissipation(runners)
        self._walk(self._ranked(runners)[:3], share=0.3)
        leader = self._ranked(runners)[0]
        settings = min(
            candidates.other_counts(leader.settings), key=lambda s: self._forecast(leader, s).time
        )
        heirs = [Runner(s, leader.start) for s in (settings, *candidates.variations(settings))]
        if settings == leader.settings:
            heirs[0] = leader
        runners += [heir for heir in self._walk(heirs, share=0.5) if heir is not leader]
        self._walk(self._ranked(runners)[:2], share=0.75)
        best = self._ranked(runners)[0]
        (checked,) = self._evolve([(self._forecast(best).settings, best.start)], share=1)
        assert best.motion
        return cheapest(best.motion, checked, self._measurement_time)

    def _find_moving(self, base: Settings, volume: int) -> list[Runner]:
        (walks,) = self._pilot(pilots.walk, [(candidates.most_open(base), None)], share=0.04)
        start = walks[0].end
        runners = [Runner(prior, start) for prior in candidates.defect_lengths(base, volume)]
        if not any(runner.motion for runner in self._walk(runners, share=0.3)):
            runners = runners[-3:] + [
                Runner(prior, start) for prior in candidates.whole_lines(base)
            ]
            self._walk(runners, share=0.5)
        return _moving(runners)

    def _measure_dissipation(self, runners: Sequence[Runner]) -> None:
        """Choose the schedule at one length of the defects, and try it at every length."""
        middle = runners[len(runners) // 2]
        options = [(s, middle.start) for s in candidates.schedules(middle.settings)]
        merits = [found.var_W * found.time for found in self._evolve(options, share=0.07)]
        choice = merits.index(min(merits))
        options = [(candidates.schedules(r.settings)[choice], r.start) for r in runners]
        self._dissipation = {found.settings.L_d: found for found in self._evolve(options, 0.1)}

    def _forecast(self, runner: Runner, prior: Settings | None = None) -> Forecast:
        """For the runner itself, or for a prior that has another number of defects."""
        assert runner.motion
        prior = prior or runner.settings
        motion = runner.motion.with_more_defects(prior.n_defects / runner.settings.n_defects)
        dissipation = self._dissipation[prior.L_d].shaped_for(prior)
        return cheapest(motion, dissipation, self._measurement_time)

    def _ranked(self, runners: Sequence[Runner]) -> list[Runner]:
        """By the cost plus its uncertainty, or the luckiest short pilot would win."""

        def cautious_cost(runner: Runner) -> float:
            assert runner.motion
            return self._forecast(runner).time * (1 + 1 / math.sqrt(runner.motion.decays))

        return sorted(_moving(runners), key=cautious_cost)

    def _walk(self, runners: list[Runner], share: float) -> list[Runner]:
        found = self._pilot(pilots.walk, [(r.settings, r.start) for r in runners], share)
        for runner, walks in zip(runners, found, strict=True):
            runner.start = walks[-1].end
            runner.walks += [walk._replace(end={}) for walk in walks]
            runner.motion = find_motion(runner.walks)
        _share_variance(runners)
        for runner in runners:
            motion = runner.motion
            pace = f"decays in about {motion.tau:.0f} updates" if motion else "is frozen or slow"
            log.info("%s: Q %s.", describe_prior(runner.settings), pace)
        return runners

    def _evolve(self, jobs: Sequence[Job], share: float) -> list[Dissipation]:
        found = self._pilot(pilots.evolve, jobs, share)
        return [Dissipation.of(job[0], works) for job, works in zip(jobs, found, strict=True)]

    def _pilot(
        self, pilot: Callable[[Task], T], jobs: Sequence[Job], share: float
    ) -> list[list[T]]:
        """Repeat the jobs until every rank has the same number. Return the results of each."""
        size = self._team.size
        turns = math.ceil(len(jobs) / size)
        seconds = share * (self._deadline - time.monotonic()) / turns
        numbers = range(self._tasks_given, self._tasks_given + turns * size)
        self._tasks_given = numbers.stop
        tasks = [Task(*jobs[k % len(jobs)], seconds, number) for k, number in enumerate(numbers)]
        results = self._team.map(pilot, tasks)
        if signalled():
            raise KeyboardInterrupt
        return [results[k :: len(jobs)] for k in range(len(jobs))]


def _share_variance(runners: Sequence[Runner]) -> None:
    """Refine each motion by what the others know of ⟨Q²⟩."""
    if motions := [runner.motion for runner in runners if runner.motion]:
        typical = sum(m.Q2 * m.decays for m in motions) / sum(m.decays for m in motions)
        for runner in runners:
            runner.motion = find_motion(runner.walks, typical)


def _moving(runners: Sequence[Runner]) -> list[Runner]:
    _share_variance(runners)
    if not (motions := [runner.motion for runner in runners if runner.motion]):
        raise RunError(
            "Q is frozen in every prior that was tried, so no config was written. Give a longer "
            "--budget, or choose a larger lattice or a smaller beta."
        )
    # Noise at a defect can pass for motion. But then ⟨Q²⟩ falls far short of the others'.
    least = (statistics.median(m.Q2 for m in motions) - 1) / 3
    return [runner for runner in runners if runner.motion and least < runner.motion.Q2]


def describe_prior(s: Settings) -> str:
    hierarchy = "a hierarchy" if s.hierarchy else "no hierarchy"
    return f"{s.n_defects} defect(s) of {s.L_d} at c = {s.c_prior:g}, n_or = {s.n_or}, {hierarchy}"
