"""The short runs that ranks do for the search. Each returns named arrays, which can be stored.

Times are in units of one plain update of the whole lattice, measured in turn with it. So the
comparison of two candidates survives a machine whose speed wavers.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE, Arrays
from ne_mpi.parallel.stopping import signalled
from ne_mpi.sampling.sampler import Sampler
from ne_mpi.sampling.schedules import region_updates

WORK_BLOCKS = 10
_UPDATES_PER_MEASUREMENT = 2  # In time. Measuring more often would eat the budget.
_FEWEST_EVOLUTIONS = 8
_FEWEST_UPDATES = 4

Findings: TypeAlias = dict[str, Any]


class Task(NamedTuple):
    setup: Setup
    start: Arrays | None
    seconds: float
    number: int


Pilot: TypeAlias = Callable[[Task], tuple[Findings, Arrays | None]]
"""It also returns a field from which others may start, if it has one."""


def time_ratio(action: Callable[[], object], unit: Callable[[], object]) -> float:
    return float(np.median([seconds_of(action) / seconds_of(unit) for _ in range(3)]))


def seconds_of(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


class Bench:
    """A chain, and the things that can be done to it."""

    def __init__(self, setup: Setup, start: Arrays | None = None, number: int = 0) -> None:
        self.setup = setup
        self.model = build_model(setup)
        self.sampler = Sampler(setup, self.model)
        self.rng = np.random.default_rng([setup.sampling.seed, number])
        self.updates = 0
        self._spare = self.model.unpack(start) if start else self.model.start(True, self.rng)
        self._chain = self.sampler.markov.begin(self.model.unpack(self.model.pack(self._spare)))

    def plain_update(self) -> None:
        self.model.sweep(
            self._spare, self.setup.theory.beta, region_updates([WHOLE], 4, 1), self.rng
        )

    def advance(self, count: int = 1) -> None:
        updates = range(self.updates, self.updates + count)
        self.sampler.markov.advance(self._chain, updates, self.rng)
        self.updates += count

    def sample(self) -> tuple[Any, dict[str, Any]]:
        """A copy of the field, and the method's notes."""
        return self.sampler.markov.sample(self.sampler.markov.pack(self._chain))

    def charge(self) -> float:
        return float(self.model.measure(self.sample()[0])["Q"])


def walk(task: Task) -> tuple[Findings, Arrays]:
    """Q after every `interval` updates.

    The field is the late one with the largest |Q|. A frozen chain that starts there gives itself
    away.
    """
    deadline = time.monotonic() + task.seconds
    # Without θ, Q is symmetric about zero and moves at much the same pace.
    plain = task.setup.changed(theta=0.0, gradient_flow=0.0, save=())
    bench = Bench(plain, task.start, task.number)
    update_time = time_ratio(bench.advance, bench.plain_update)
    measuring = time_ratio(bench.charge, bench.plain_update)
    interval = max(1, round(_UPDATES_PER_MEASUREMENT * measuring / update_time))
    bench.advance(interval)  # Heal the place of any earlier defect.
    charges = []
    farthest = -1.0
    end = bench.model.pack(bench.sample()[0])
    while (left := deadline - time.monotonic()) > 0 and not signalled():
        bench.advance(interval)
        charges.append(bench.charge())
        if left < task.seconds / 3 and abs(charges[-1]) > farthest:
            farthest = abs(charges[-1])
            end = bench.model.pack(bench.sample()[0])
    return {"charges": np.array(charges), "interval": interval, "update_time": update_time}, end


def evolve(task: Task) -> tuple[Findings, None]:
    """work[evolution, block of steps]. It depends on the fields near the defects alone."""
    deadline = time.monotonic() + task.seconds
    bench = Bench(task.setup, task.start, task.number)
    works: list[list[float]] = []
    times = []
    bench.advance(2)
    while (time.monotonic() < deadline or len(works) < _FEWEST_EVOLUTIONS) and not signalled():
        bench.advance()
        unit = seconds_of(bench.plain_update)
        field = bench.sample()[0]
        began = time.perf_counter()
        steps = np.concatenate(list(bench.sampler.evolution.run(field, bench.rng)))
        times.append((time.perf_counter() - began) / unit)
        works.append([block.sum() for block in np.array_split(steps, WORK_BLOCKS)])
    work = np.reshape(works, (-1, WORK_BLOCKS))
    return {"work": work, "time": float(np.median(times or [1]))}, None


def take_notes(task: Task) -> tuple[Findings, None]:
    """What the method records of itself, such as its acceptance, after a short thermalisation."""
    deadline = time.monotonic() + task.seconds
    bench = Bench(task.setup.changed(n_relax=10**9), task.start, task.number)
    update_time = time_ratio(bench.advance, bench.plain_update)
    least = task.setup.sampling.n_therm + _FEWEST_UPDATES
    while (time.monotonic() < deadline or bench.updates < least) and not signalled():
        bench.advance()
    return {"update_time": update_time, **bench.sample()[1]}, None
