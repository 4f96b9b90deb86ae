"""A race between chains, in which the promising ones get more of the time."""

import logging
import math
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError
from ne_mpi.parallel.calls import Team
from ne_mpi.parallel.stopping import Stopped, signalled
from ne_mpi.tuning import pilots
from ne_mpi.tuning.journal import Journal, Leg
from ne_mpi.tuning.motion import Motion, find_motion
from ne_mpi.tuning.pilots import Findings, Pilot, Task

_LONGEST_LEG = 1800.0  # Seconds: what a kill can lose.
log = logging.getLogger(__name__)


class Frozen(RunError):
    """Q moves in none of the candidates."""


@dataclass
class Runner:
    setup: Setup
    label: str
    walks: list[Findings] = field(default_factory=list)
    motion: Motion | None = None


class Race:
    """Each stage takes a share of the seconds that are left."""

    def __init__(self, team: Team, seconds: float, measuring: float, journal: Journal) -> None:
        self._team = team
        self._left = seconds
        self._journal = journal
        self.measuring = measuring
        """The time of a measurement."""
        self._stage = 0
        self._runners: list[Runner] = []

    @contextmanager
    def within(self, share: float) -> Iterator[None]:
        """Set the rest of the time aside meanwhile."""
        aside = (1 - share) * self._left
        self._left -= aside
        try:
            yield
        finally:
            self._left += aside

    def pilot(self, pilot: Pilot, jobs: Sequence[Setup], share: float) -> list[list[Findings]]:
        """Return the findings of each job. Those of an earlier attempt count, as does its time."""
        self._stage += 1
        wanted = share * max(self._left, 0)
        journal = self._journal
        while True:
            legs = [leg for leg in journal.legs if leg.stage == self._stage]
            spent = sum(leg.seconds for leg in legs)
            if legs and (spent > 0.9 * wanted or journal.legs[-1].stage > self._stage):
                break
            self._run_leg(pilot, jobs, min(wanted - spent, _LONGEST_LEG))
        self._left -= spent
        return [[f for leg in legs for f in leg.findings[k :: len(jobs)]] for k in range(len(jobs))]

    def _run_leg(self, pilot: Pilot, jobs: Sequence[Setup], seconds: float) -> None:
        """Repeat the jobs until every rank has the same number."""
        began = time.monotonic()
        size = self._team.size
        journal = self._journal
        turns = math.ceil(len(jobs) / size)
        given = sum(len(leg.findings) for leg in journal.legs)
        tasks = [
            Task(jobs[k % len(jobs)], journal.field, seconds / turns, given + k)
            for k in range(turns * size)
        ]
        results = self._team.map(pilot, tasks)
        if signalled() and pilot is not pilots.walk:  # Only a walk is of use when it is cut short.
            raise Stopped
        liveliest = max(results, key=lambda r: np.count_nonzero(np.diff(r[0].get("charges", []))))
        findings = [result[0] for result in results]
        journal.add(Leg(self._stage, time.monotonic() - began, findings), liveliest[1])
        if signalled():
            raise Stopped

    def walk(self, runners: list[Runner], share: float) -> None:
        found = self.pilot(pilots.walk, [runner.setup for runner in runners], share)
        for runner, walks in zip(runners, found, strict=True):
            self._runners += [] if runner.walks else [runner]
            runner.walks += walks
            runner.motion = find_motion(runner.walks)
        # Refine each motion by what all others know of ⟨Q²⟩.
        if motions := [runner.motion for runner in self._runners if runner.motion]:
            typical = sum(m.Q2 * m.decays for m in motions) / sum(m.decays for m in motions)
            for runner in self._runners:
                runner.motion = find_motion(runner.walks, typical)
        for runner in runners:
            motion = runner.motion
            unit = "rounds" if runner.setup.method.has_patches else "updates"
            pace = f"decays in about {motion.tau:.1f} {unit}" if motion else "is frozen or slow"
            log.info("%s: Q %s.", runner.label, pace)


def moving(runners: Sequence[Runner]) -> list[Runner]:
    if not (motions := [runner.motion for runner in runners if runner.motion]):
        raise Frozen(
            "Q is frozen in every prior that was tried, so no config was written. Give a longer "
            "--budget, or choose a larger lattice or a smaller beta."
        )
    # Noise at a defect can pass for motion. But then ⟨Q²⟩ falls far short of the others'.
    least = (statistics.median(m.Q2 for m in motions) - 1) / 3
    return [runner for runner in runners if runner.motion and least < runner.motion.Q2]


def ranked(runners: Sequence[Runner], cost: Callable[[Runner], float]) -> list[Runner]:
    """By the cost plus its uncertainty, or the luckiest short pilot would win."""

    def cautious_cost(runner: Runner) -> float:
        assert runner.motion
        return cost(runner) * (1 + 1 / math.sqrt(runner.motion.decays))

    return sorted(moving(runners), key=cautious_cost)
