"""The runs that ranks do for training, on a lattice just large enough to hold what a flow sees."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.models import build_model, describe
from ne_mpi.models.protocol import Arrays, Field
from ne_mpi.parallel.stopping import signalled
from ne_mpi.pool import core_time
from ne_mpi.sampling.prior import Prior
from ne_mpi.sampling.sampler import Sampler
from ne_mpi.training.friction import Staircase

_SITES_WITH_DEFECT, _SITES_WITHOUT = 1024, 256
_MOST_LINKS = 64  # In a defect. A longer one only repeats the same surroundings.
_UPDATES_BETWEEN = 4  # The work depends on short distances, which these renew.


def shrunk(settings: Settings) -> Settings:
    """The same evolutions with one defect at most, and the sides that it needs."""
    dimensions = len(describe(settings.model).shape(settings))
    sites = _SITES_WITH_DEFECT if settings.has_defect else _SITES_WITHOUT
    L_d = min(settings.L_d, round(_MOST_LINKS ** (1 / (dimensions - 1))))
    side = max(round(sites ** (1 / dimensions)), L_d + L_d % 2 + 4)
    return replace(settings, L=tuple(min(L, side) for L in settings.L), L_d=L_d, n_defects=1)


class Task(NamedTuple):
    settings: Settings
    start: Arrays | None
    """A field of the prior."""
    number: int
    """Of its random stream."""
    seconds: float = 0.0


class Walk:
    """A chain of the prior, which hands out copies of its field until its time is up."""

    def __init__(self, task: Task) -> None:
        self._deadline = time.monotonic() + task.seconds
        self.model: Any = build_model(task.settings)
        self.rng = np.random.default_rng([task.settings.seed, task.number])
        self._prior = Prior(task.settings, self.model)
        start = task.start
        self._field = self.model.unpack(start) if start else self.model.start(True, self.rng)

    def advance(self, updates: int = _UPDATES_BETWEEN) -> Arrays:
        self._prior.advance(self._field, range(updates), self.rng)
        return self.model.pack(self._field)

    def next_field(self) -> Field:
        return self.model.unpack(self.advance())

    def has_time(self, seconds: float = 0.0) -> bool:
        return time.monotonic() + seconds < self._deadline and not signalled()


def measure_moments(task: Task, centres: np.ndarray, stretches: int) -> tuple[np.ndarray, Arrays]:
    """Σ y yᵀ over the stretches, where y is 1 and then a row of `Staircase.climb`.

    They are indexed by [part, node, i, j], and the second part is a quarter that is held out.
    """
    walk, moments, seconds = Walk(task), np.zeros(1), 0.0
    staircase = Staircase(task.settings, walk.model, stretches)
    while not moments.any() or walk.has_time(seconds / 2):
        began = time.monotonic()
        rows = staircase.climb(walk.next_field(), centres, walk.rng)
        rows = np.pad(rows, ((0, 0), (0, 0), (1, 0)), constant_values=1)
        parts = np.split(rows, [stretches - stretches // 4], axis=1)
        moments = moments + np.stack([part.swapaxes(1, 2) @ part for part in parts])
        seconds = time.monotonic() - began
    return moments, walk.advance()


def compare(task: Task, least: int = 4) -> np.ndarray:
    """[evolution, without and with the flow, work and core seconds]. The two take turns."""
    walk, pairs = Walk(task), list[list[tuple[float, float]]]()
    both = replace(task.settings, flow=None), task.settings
    evolutions = [Sampler(settings, walk.model).evolution for settings in both]
    while len(pairs) < least or walk.has_time():
        snapshot, pair = walk.advance(), []
        for evolution in evolutions:
            field, began = walk.model.unpack(snapshot), core_time()
            work = sum(block.sum() for block in evolution.run(field, walk.rng))
            pair.append((work, core_time() - began))
        pairs.append(pair)
    return np.array(pairs)
