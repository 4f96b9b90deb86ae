"""The short runs that ranks do for the search. Each returns named arrays, which can be stored.

Times are core times, in units of one plain update of the whole lattice that is timed in between.
So the comparison of two candidates survives a machine that is busy, or whose speed wavers.
"""

import json
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE, Arrays
from ne_mpi.parallel.stopping import signalled
from ne_mpi.pool import core_time
from ne_mpi.sampling.parts import Learner
from ne_mpi.sampling.sampler import Sampler
from ne_mpi.sampling.schedules import region_updates

WORK_BLOCKS = 10
FEWEST_CHARGES = 8
FEWEST_EVOLUTIONS = 4
_FEWEST_UPDATES = 4
_CHARGES_PER_TIMING = 16

_LEARNED: dict[str, Arrays] = {}
"""For each set-up, the state of its chain without the field. Learning can take a whole pilot."""

Findings: TypeAlias = dict[str, Any]


class Task(NamedTuple):
    setup: Setup
    start: Arrays | None
    seconds: float
    number: int

    def turns(self, fewest: int) -> Iterator[int]:
        """Count until the time is up."""
        deadline = time.monotonic() + self.seconds
        turn = 0
        while (turn < fewest or time.monotonic() < deadline) and not signalled():
            yield turn
            turn += 1


Pilot: TypeAlias = Callable[[Task], tuple[Findings, Arrays | None]]
"""It also returns a field from which others may start, if it has one."""


def name_of(setup: Setup) -> str:
    return json.dumps(setup.as_dict())


def seconds_of(action: Callable[[], object]) -> float:
    began = core_time()
    action()
    return max(core_time() - began, 1e-7)


class Bench:
    """A chain, and the things that can be done to it."""

    def __init__(self, setup: Setup, start: Arrays | None = None, number: int = 0) -> None:
        self.setup = setup
        self.model = build_model(setup)
        self.sampler = Sampler(setup, self.model)
        self.rng = np.random.default_rng([setup.sampling.seed, number])
        self._updates = 0
        is_hot = setup.sampling.start == "hot"
        self._spare = self.model.unpack(start) if start else self.model.start(is_hot, self.rng)
        self._chain = self.sampler.markov.begin(self.model.unpack(self.model.pack(self._spare)))
        self._plain = region_updates([WHOLE], 4, 1)

    def plain_update(self) -> None:
        self.model.sweep(self._spare, self.setup.theory.beta, self._plain, self.rng)

    def learn(self) -> bool:
        return self.sampler.learn(self._chain, self.rng)

    def finish_learning(self, task: Task) -> bool:
        """Go on from what this rank has learned before. Return False if the time is up first."""
        if not isinstance(markov := self.sampler.markov, Learner):
            return True
        name = name_of(self.setup)
        self._chain = markov.unpack(self.snapshot() | _LEARNED.get(name, {}))
        has_finished = not all(self.learn() for _ in task.turns(1))
        state = self.snapshot()
        field = self.setup.method.field_in(state)
        _LEARNED[name] = {key: array for key, array in state.items() if key not in field}
        return has_finished

    def advance(self) -> None:
        """By n_relax updates."""
        updates = range(self._updates, self._updates + self.setup.sampling.n_relax)
        self.sampler.markov.advance(self._chain, updates, self.rng)
        self._updates = updates.stop

    def snapshot(self) -> Arrays:
        return self.sampler.markov.pack(self._chain)

    def field_in(self, snapshot: Arrays) -> Any:
        return self.sampler.markov.sample(snapshot)[0]

    def charge(self, snapshot: Arrays) -> float:
        Q = float(self.model.measure(self.field_in(snapshot))["Q"])
        theory = self.setup.theory
        return Q if theory.is_open else round(Q - theory.charge_offset) + theory.charge_offset


def thermalise(task: Task) -> tuple[Findings, Arrays]:
    bench = Bench(task.setup.changed(n_therm=10**9), task.start, task.number)
    turns = 0
    for _ in task.turns(2):
        turns += 1
        if not bench.learn():
            bench.advance()
    return {"turns": turns}, bench.model.pack(bench.field_in(bench.snapshot()))


def walk(task: Task) -> tuple[Findings, Arrays]:
    """Q after every n_relax updates.

    The field is the last one with a charge. A frozen chain that starts there gives itself away.
    """
    bench = Bench(task.setup, task.start, task.number)
    interval = task.setup.sampling.n_relax
    began = time.monotonic()
    if not bench.finish_learning(task):
        nothing = {"charges": np.zeros(0), "interval": interval, "update_time": 1}
        return nothing, bench.model.pack(bench.field_in(bench.snapshot()))
    task = task._replace(seconds=task.seconds - (time.monotonic() - began))
    bench.advance()  # Heal the place of any earlier defect.
    bench.plain_update()
    units = [seconds_of(bench.plain_update)]
    times = []
    charges = []
    end = bench.snapshot()
    for turn in task.turns(FEWEST_CHARGES):
        times.append(seconds_of(bench.advance))
        snapshot = bench.snapshot()
        charges.append(bench.charge(snapshot))
        if abs(charges[-1]) >= 0.5:
            end = snapshot
        if turn % _CHARGES_PER_TIMING == 0:
            units.append(seconds_of(bench.plain_update))
    update_time = np.mean(times or units) / interval / np.median(units)  # Some vary in length.
    found = {"charges": np.array(charges), "interval": interval, "update_time": update_time}
    return found, bench.model.pack(bench.field_in(end))


def evolve(task: Task) -> tuple[Findings, None]:
    """work[evolution, block of steps]. It depends on the fields near the defects alone."""
    bench = Bench(task.setup, task.start, task.number)
    works: list[list[float]] = []
    times = []
    bench.advance()
    for _ in task.turns(FEWEST_EVOLUTIONS):
        bench.advance()
        unit = seconds_of(bench.plain_update)
        field = bench.field_in(bench.snapshot())
        began = core_time()
        steps = np.concatenate(list(bench.sampler.evolution.run(field, bench.rng)))
        times.append((core_time() - began) / unit)
        works.append([block.sum() for block in np.array_split(steps, WORK_BLOCKS)])
    work = np.reshape(works, (-1, WORK_BLOCKS))
    return {"work": work, "time": float(np.median(times or [1]))}, None


def take_notes(task: Task) -> tuple[Findings, None]:
    """What the method records of itself, such as its acceptance, after the first updates."""
    setup = task.setup.changed(n_therm=2, n_relax=10**9)
    bench = Bench(setup, task.start, task.number)
    markov = bench.sampler.markov
    chain = markov.unpack(bench.snapshot())
    for turn in task.turns(setup.sampling.n_therm + _FEWEST_UPDATES):
        markov.advance(chain, range(turn, turn + 1), bench.rng)
    return markov.sample(markov.pack(chain))[1], None
