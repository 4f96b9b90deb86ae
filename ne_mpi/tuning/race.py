"""Runs the pilots on all ranks, one stage after another, and keeps their time and their journal."""

import time

from ne_mpi.config.setup import Setup
from ne_mpi.parallel.calls import Team
from ne_mpi.parallel.stopping import Stopped, signalled
from ne_mpi.production.simulation import build_sampler, load_kernels
from ne_mpi.tuning import pilots
from ne_mpi.tuning.journal import Journal, Leg
from ne_mpi.tuning.pilots import Findings, Pilot, Task

_LONGEST_LEG = 1800.0  # Seconds: what a kill can lose.


class Race:
    def __init__(self, team: Team, seconds: float, journal: Journal) -> None:
        self._team = team
        self._journal = journal
        self.seconds = seconds
        self.left = 1.0
        """The share of those seconds that no stage has taken yet."""
        self._stage = 0
        self._loaded: set[str] = set()
        self._counted_until = time.monotonic()

    def run(self, pilot: Pilot, setup: Setup, share: float, anew: bool = False) -> list[Findings]:
        """Take a share of all the seconds. What an earlier attempt found counts, as does its time.

        The pilot starts from the last field that one has returned, unless it starts `anew`.
        """
        self._stage += 1
        wanted = share * self.seconds
        journal = self._journal
        while True:
            legs = [leg for leg in journal.legs if leg.stage == self._stage]
            spent = sum(leg.seconds for leg in legs)
            if legs and (spent > 0.9 * wanted or journal.legs[-1].stage > self._stage):
                break
            self._run_leg(pilot, setup, min(wanted - spent, _LONGEST_LEG), anew and not legs)
        self.left -= spent / self.seconds
        return [findings for leg in legs for findings in leg.findings]

    def _run_leg(self, pilot: Pilot, setup: Setup, seconds: float, anew: bool) -> None:
        """Every rank does the same, with random numbers of its own."""
        self._load_kernels(setup)
        journal = self._journal
        start = None if anew else journal.field
        given = sum(len(leg.findings) for leg in journal.legs)
        tasks = [Task(setup, start, seconds, given + k) for k in range(self._team.size)]
        findings, fields = zip(*self._team.map(pilot, tasks), strict=True)
        if signalled() and pilot is not pilots.walk:  # Only a walk is of use when it is cut short.
            raise Stopped
        now = time.monotonic()
        journal.add(Leg(self._stage, now - self._counted_until, list(findings)), fields[0])
        self._counted_until = now
        if signalled():
            raise Stopped

    def _load_kernels(self, setup: Setup) -> None:
        """The clock stands meanwhile, or a first compile could take all of a short budget."""
        if setup.method.name not in self._loaded:
            began = time.monotonic()
            load_kernels(build_sampler(setup))
            self._loaded.add(setup.method.name)
            self._counted_until += time.monotonic() - began
