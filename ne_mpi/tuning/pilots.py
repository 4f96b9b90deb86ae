"""The short runs that ranks do for the search.

Times are in units of one plain update of the whole lattice, measured in turn with it. So the
comparison of two candidates survives a machine whose speed wavers.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.models import build_model
from ne_mpi.models.protocol import WHOLE, Arrays
from ne_mpi.parallel.stopping import signalled
from ne_mpi.sampling.evolution import DefectEvolution
from ne_mpi.sampling.prior import Prior
from ne_mpi.sampling.schedules import region_updates

WORK_BLOCKS = 10
_UPDATES_PER_MEASUREMENT = 3  # In time. Measuring more often would eat the budget.
_FEWEST_EVOLUTIONS = 8


class Task(NamedTuple):
    settings: Settings
    start: Arrays | None
    seconds: float
    number: int


class Walk(NamedTuple):
    """Q of a prior, after every so many updates."""

    charges: np.ndarray
    interval: int
    update_time: float
    end: Arrays
    """The late field with the largest |Q|. A frozen prior that starts there gives itself away."""


class Works(NamedTuple):
    """[evolution, block of steps]"""

    work: np.ndarray
    evolution_time: float


def time_ratio(action: Callable[[], object], unit: Callable[[], object]) -> float:
    return float(np.median([seconds_of(action) / seconds_of(unit) for _ in range(5)]))


def seconds_of(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


class Bench:
    """A field, and the things that can be done to it."""

    def __init__(self, settings: Settings, start: Arrays | None = None, number: int = 0) -> None:
        self.settings, self.model = settings, build_model(settings)
        self.rng = np.random.default_rng([settings.seed, number])
        self.field = self.model.unpack(start) if start else self.model.start(True, self.rng)
        self._prior = Prior(settings, self.model)
        self._plain = region_updates([WHOLE], 4, settings.c_prior)

    def plain_update(self) -> None:
        self.model.sweep(self.field, self.settings.beta, self._plain, self.rng)

    def advance(self, updates: int = 1) -> None:
        self._prior.advance(self.field, range(updates), self.rng)

    def copy(self) -> object:
        return self.model.unpack(self.model.pack(self.field))

    def charge(self) -> float:
        return float(self.model.measure(self.copy())["Q"])


def walk(task: Task) -> Walk:
    deadline = time.monotonic() + task.seconds
    # Without θ, Q is symmetric about zero and moves at much the same pace.
    bench = Bench(replace(task.settings, theta=0.0), task.start, task.number)
    update_time = time_ratio(bench.advance, bench.plain_update)
    interval = max(1, round(_UPDATES_PER_MEASUREMENT * time_ratio(bench.charge, bench.advance)))
    bench.advance(interval)  # Heal the place of any earlier defect.
    charges, farthest, end = [], -1.0, bench.model.pack(bench.field)
    while (left := deadline - time.monotonic()) > 0 and not signalled():
        bench.advance(interval)
        charges.append(bench.charge())
        if left < task.seconds / 3 and abs(charges[-1]) > farthest:
            farthest, end = abs(charges[-1]), bench.model.pack(bench.field)
    return Walk(np.array(charges), interval, update_time, end)


def evolve(task: Task) -> Works:
    """The work depends on the fields near the defects, and two updates renew those."""
    deadline = time.monotonic() + task.seconds
    bench = Bench(task.settings, task.start, task.number)
    evolution = DefectEvolution(task.settings, bench.model)
    works: list[list[float]] = []
    times = []
    while (time.monotonic() < deadline or len(works) < _FEWEST_EVOLUTIONS) and not signalled():
        bench.advance()
        unit, field = seconds_of(bench.plain_update), bench.copy()
        began = time.perf_counter()
        steps = np.concatenate(list(evolution.run(field, bench.rng)))
        times.append((time.perf_counter() - began) / unit)
        works.append([block.sum() for block in np.array_split(steps, WORK_BLOCKS)])
    return Works(np.array(works), float(np.median(times or [1])))
