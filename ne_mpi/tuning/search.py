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
log = logging.getLogger(__name__)


@dataclass
class Runner:
    """A prior in the race. It begins from `start`, or else hot."""

    settings: Settings
    start: Arrays | None = None
    walks: list[Walk] = field(default_factory=list)
    motion: Motion | None = None


class Search:
    def __init__(self, team: Team, deadline: float, measurement_time: float) -> None:
        self._team, self._deadline, self._measurement_time = team, deadline, measurement_time
        self._tasks_given = 0

    def run(self, base: Settings, volume: int) -> Forecast:
        """Each stage takes the given share of the time that is left."""
        runners = self._find_moving(base, volume)
        middle = runners[len(runners) // 2]
        found = self._evolve(candidates.schedules(middle.settings), middle.start, share=0.12)
        linear = min(found, key=lambda dissipation: dissipation.var_W * dissipation.time)

        def forecast(runner: Runner) -> Forecast:
            assert runner.motion
            shaped = linear.shaped_for(runner.settings)
            return cheapest(runner.motion, shaped, self._measurement_time)

        def ranked() -> list[Runner]:
            return sorted(_moving(runners), key=lambda runner: forecast(runner).time)

        self._walk(ranked()[:3], share=0.22)
        best = ranked()[0]
        varied = [Runner(settings, best.start) for settings in candidates.variations(best.settings)]
        runners += self._walk(varied, share=0.4)
        first, *others = ranked()
        runners.append(Runner(candidates.half_open(first.settings), first.start))
        self._walk([first, runners[-1], *others[:1]], share=0.75)
        best = ranked()[0]
        (checked,) = self._evolve([forecast(best).settings], best.start, share=1)
        assert best.motion
        return cheapest(best.motion, checked, self._measurement_time)

    def _find_moving(self, base: Settings, volume: int) -> list[Runner]:
        runners = self._walk([Runner(s) for s in candidates.defect_lengths(base, volume)], 0.28)
        if not any(runner.motion for runner in runners):
            runners += self._walk([Runner(s) for s in candidates.longest_defects(base)], 0.4)
        return _moving(runners)

    def _walk(self, runners: list[Runner], share: float) -> list[Runner]:
        found = self._pilot(pilots.walk, [(r.settings, r.start) for r in runners], share)
        for runner, walks in zip(runners, found, strict=True):
            runner.start = walks[-1].end
            runner.walks += [walk._replace(end={}) for walk in walks]
            runner.motion = motion = find_motion(runner.walks)
            pace = (
                f"Q decays in about {motion.tau:.0f} updates" if motion else "Q is frozen or slow"
            )
            log.info("%s: %s.", describe_prior(runner.settings), pace)
        return runners

    def _evolve(
        self, options: Sequence[Settings], start: Arrays | None, share: float
    ) -> list[Dissipation]:
        found = self._pilot(pilots.evolve, [(settings, start) for settings in options], share)
        return [Dissipation.of(*pair) for pair in zip(options, found, strict=True)]

    def _pilot(
        self,
        pilot: Callable[[Task], T],
        jobs: Sequence[tuple[Settings, Arrays | None]],
        share: float,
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


def _moving(runners: Sequence[Runner]) -> list[Runner]:
    """Those in which Q moves, each with its motion refined by what the others know of ⟨Q²⟩."""
    motions = [runner.motion for runner in runners if runner.motion]
    if not motions:
        raise RunError(
            "Q is frozen in every prior that was tried, so no config was written. Give a longer "
            "--budget, or choose a larger lattice or a smaller beta."
        )
    typical = sum(m.Q2 * m.decays for m in motions) / sum(m.decays for m in motions)
    for runner in runners:
        runner.motion = find_motion(runner.walks, typical)
    # Noise at a defect can pass for motion. But then ⟨Q²⟩ falls far short of the others'.
    least = (statistics.median(m.Q2 for m in motions) - 1) / 3
    return [runner for runner in runners if runner.motion and least < runner.motion.Q2]


def describe_prior(s: Settings) -> str:
    hierarchy = "a hierarchy" if s.hierarchy else "no hierarchy"
    return f"{s.n_defects} defect(s) of {s.L_d} at c = {s.c_prior:g}, n_or = {s.n_or}, {hierarchy}"
