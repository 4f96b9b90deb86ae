"""The runs that ranks do for training, on a lattice just large enough to hold what a flow sees."""

import time
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import Arrays, Field
from ne_mpi.parallel.stopping import signalled
from ne_mpi.pool import core_time
from ne_mpi.sampling.sampler import parts_of
from ne_mpi.training.friction import Staircase

_SITES_WITH_DEFECT = 1024
_SITES_WITHOUT = 256
_MOST_LINKS = 64  # In a defect. A longer one only repeats the same surroundings.
_UPDATES_BETWEEN = 4  # The work depends on short distances, which these renew.


def shrunk(setup: Setup) -> Setup:
    """The same evolutions with one defect at most, and the sides that it needs."""
    dimensions = len(setup.theory.shape)
    sites = _SITES_WITH_DEFECT if setup.defect else _SITES_WITHOUT
    L_d = min(setup.defect.L_d, round(_MOST_LINKS ** (1 / (dimensions - 1))))
    side = max(round(sites ** (1 / dimensions)), L_d + L_d % 2 + 4)
    return setup.changed(L=tuple(min(L, side) for L in setup.theory.L), L_d=L_d, n_defects=1)


class Task(NamedTuple):
    setup: Setup
    start: Arrays | None
    """A field of the prior."""
    number: int
    """Of its random stream."""
    seconds: float = 0.0


class Walk:
    """A chain of the prior, which hands out copies of its field until its time is up."""

    def __init__(self, task: Task) -> None:
        self._deadline = time.monotonic() + task.seconds
        self.model: Any = build_model(task.setup)
        self.rng = np.random.default_rng([task.setup.sampling.seed, task.number])
        self._prior = parts_of(task.setup, self.model).markov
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
    walk = Walk(task)
    moments = np.zeros(1)
    seconds = 0.0
    staircase = Staircase(task.setup, walk.model, stretches)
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
    walk = Walk(task)
    pairs = list[list[tuple[float, float]]]()
    both = task.setup.changed(flow=None), task.setup
    evolutions = [parts_of(setup, walk.model).evolution for setup in both]
    while len(pairs) < least or walk.has_time():
        snapshot = walk.advance()
        pair = []
        for evolution in evolutions:
            field = walk.model.unpack(snapshot)
            began = core_time()
            work = sum(block.sum() for block in evolution.run(field, walk.rng))
            pair.append((work, core_time() - began))
        pairs.append(pair)
    return np.array(pairs)
