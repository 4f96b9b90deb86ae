"""The stages of training: choose the cells, measure, fit, and try the flow on new evolutions.

They run on a lattice that is just large enough to hold what a flow sees.
"""

import io
import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.flow import Flow
from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError
from ne_mpi.lattice.protocol import WHOLE, Arrays, Field
from ne_mpi.parallel.communicator import Communicator
from ne_mpi.parallel.stopping import signalled
from ne_mpi.pool import core_time
from ne_mpi.sampling.sampler import parts_of
from ne_mpi.training.friction import NODES, Staircase, steps_per_stretch

_THERMALISATION = 100
_ROUNDS = 5
_FEWEST_STRETCHES = 4
_MOST_STRETCHES = 32
_FEWEST_STEPS = 16
_WANTED_EVOLUTIONS = 400
_ONE_THREAD = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
T = TypeVar("T")
_SITES_WITH_DEFECT = 1024
_SITES_WITHOUT = 256
_MOST_LINKS = 64  # In a defect. A longer one only repeats the same surroundings.
_UPDATES_BETWEEN = 4  # The work depends on short distances, which these renew.
log = logging.getLogger(__name__)


def on_training_lattice(setup: Setup) -> Setup:
    """The same evolutions with one defect at most, and the sides that it needs."""
    dimensions = len(setup.theory.shape)
    sites = _SITES_WITH_DEFECT if setup.defect else _SITES_WITHOUT
    L_d = min(setup.defect.L_d, round(_MOST_LINKS ** (1 / (dimensions - 1))))
    side = max(round(sites ** (1 / dimensions)), L_d + L_d % 2 + 4)
    return setup.changed(L=tuple(min(L, side) for L in setup.theory.L), L_d=L_d, n_defects=1)


class TrainingTask(NamedTuple):
    setup: Setup
    start: Arrays | None
    """The field at which the prior goes on."""
    number: int
    """The number of its random stream."""
    seconds: float = 0.0


class PriorChain:
    """A chain of the prior, which hands out copies of its field until its time is up."""

    def __init__(self, task: TrainingTask) -> None:
        self._deadline = time.monotonic() + task.seconds
        self.model: Any = build_model(task.setup)
        self.rng = np.random.default_rng([task.setup.sampling.seed, task.number])
        self._markov = parts_of(task.setup, self.model).markov
        start = task.start
        self._field = self.model.unpack(start) if start else self.model.start(True, self.rng)

    def advance(self, updates: int = _UPDATES_BETWEEN) -> Arrays:
        self._markov.advance(self._field, range(updates), self.rng)
        return self.model.pack(self._field)

    def next_field(self) -> Field:
        return self.model.unpack(self.advance())

    def has_time(self, seconds: float = 0.0) -> bool:
        return time.monotonic() + seconds < self._deadline and not signalled()


def measure_moments(
    task: TrainingTask, centres: np.ndarray, stretches: int
) -> tuple[np.ndarray, Arrays]:
    """Σ y yᵀ over the stretches, where y is 1 and then a row of `Staircase.climb`.

    They are indexed by [part, node, i, j], and the second part is a quarter that is held out.
    """
    prior = PriorChain(task)
    moments = np.zeros(1)
    seconds = 0.0
    staircase = Staircase(task.setup, prior.model, stretches)
    while not moments.any() or prior.has_time(seconds / 2):
        began = time.monotonic()
        rows = staircase.climb(prior.next_field(), centres, prior.rng)
        rows = np.pad(rows, ((0, 0), (0, 0), (1, 0)), constant_values=1)
        parts = np.split(rows, [stretches - stretches // 4], axis=1)
        moments = moments + np.stack([part.swapaxes(1, 2) @ part for part in parts])
        seconds = time.monotonic() - began
    return moments, prior.advance()


def compare(task: TrainingTask, least: int = 4) -> np.ndarray:
    """[evolution, without and with the flow, work and core seconds]. The two take turns."""
    prior = PriorChain(task)
    pairs = list[list[tuple[float, float]]]()
    both = task.setup.changed(flow=None), task.setup
    evolutions = [parts_of(setup, prior.model).evolution for setup in both]
    while len(pairs) < least or prior.has_time():
        snapshot = prior.advance()
        pair = []
        for evolution in evolutions:
            field = prior.model.unpack(snapshot)
            began = core_time()
            work = sum(block.sum() for block in evolution.run(field, prior.rng))
            pair.append((work, core_time() - began))
        pairs.append(pair)
    return np.array(pairs)


class Fitted(NamedTuple):
    flow: Flow
    gain: float
    """The fall of Var W with many steps, from data that the fit has not seen."""


def zero_flow(setup: Setup) -> Flow:
    """Under a local schedule, layers beyond the defect itself cost more than they gain."""
    margin = WHOLE if not setup.defect else 0 if setup.uses("levels") else 1
    kinds = setup.description.layer_kinds
    trained_for = {key: setup.as_keys()[key] for key in ("model", "N", "method")}
    flow = Flow(**trained_for, margin=margin, knots=(), units=())
    return flow.with_values(np.zeros((kinds, 2, 2)), np.zeros((kinds, 0)))


class Trainer:
    def __init__(self, comm: Communicator, setup: Setup) -> None:
        """Thermalise and choose the cells. Processes that are forked later inherit the kernels."""
        self._comm = comm
        self._numbers = count()
        self._zero = zero_flow(setup)
        self.setup = on_training_lattice(setup).changed(flow=self._zero)
        prior = PriorChain(TrainingTask(self.setup, None, next(self._numbers)))
        self._starts = [prior.advance(_THERMALISATION)] * comm.working
        compare(TrainingTask(self.setup.changed(n_step=1), self._starts[0], 0), least=1)
        field = prior.next_field()
        began = time.monotonic()
        self._centres = Staircase(self.setup, prior.model, 1).choose_cells(field, prior.rng)
        self._seconds_per_stretch = (time.monotonic() - began) / (2 * len(NODES))
        self._moments = np.zeros(1)

    def measure(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        fit_in = seconds / _ROUNDS / len(NODES) / self._seconds_per_stretch
        stretches = int(np.clip(fit_in - 1, _FEWEST_STRETCHES, _MOST_STRETCHES))
        job = partial(measure_moments, centres=self._centres, stretches=stretches)
        for left in range(_ROUNDS, 0, -1):
            tasks = self._tasks(self.setup, (deadline - time.monotonic()) / left)
            moments, starts = zip(*self._share(job, tasks), strict=True)
            self._moments = self._moments + sum(moments)
            self._starts = list(starts)
            steps = self._moments[:, :, 0, 0].sum() * steps_per_stretch(self.setup)
            log.info(
                "Measured %.0f steps; %.0f s to go.", steps, max(deadline - time.monotonic(), 0)
            )
            if time.monotonic() > deadline:
                break

    def fit(self) -> tuple[Fitted, Fitted]:
        """The best flow with knots alone, and the best with the network."""
        moments = self._moments.copy()
        mean = moments[:, :, 0, 1].sum(axis=0) / moments[:, :, 0, 0].sum(axis=0)
        moments[:, :, 1] -= mean[:, None] * moments[:, :, 0]  # The slopes have the mean 0.
        moments[..., 1] -= mean[:, None] * moments[..., 0]
        found = fit_with_jax(
            progress=NODES,
            centres=self._centres,
            moments=moments[..., 1:, 1:],
            count=moments[0, :, 0, 0].sum(),
        )
        knots = self._zero.with_values(found["plain_knots"], found["units"][:, :0])
        network = self._zero.with_values(found["knots"], found["units"])
        return Fitted(knots, 1 / found["held_out"][0]), Fitted(network, 1 / found["held_out"][1])

    def try_out(self, flow: Flow, seconds: float) -> tuple[Setup, np.ndarray]:
        """As `compare`, with fewer steps than the config has if time is short."""
        seconds_per_step = self._seconds_per_stretch / steps_per_stretch(self.setup)
        affordable = int(self._comm.working * seconds / _WANTED_EVOLUTIONS / seconds_per_step)
        fewest = max(_FEWEST_STEPS, 4 * steps_per_stretch(self.setup))
        n_step = min(self.setup.as_keys()["n_step"], max(fewest, affordable))
        setup = self.setup.changed(flow=flow, n_step=n_step)
        return setup, np.concatenate(self._share(compare, self._tasks(setup, seconds)))

    def _share(self, job: Callable[[TrainingTask], T], tasks: list[TrainingTask]) -> list[T]:
        results = self._comm.map(job, tasks)
        _stop_if_signalled()
        return results

    def _tasks(self, setup: Setup, seconds: float) -> list[TrainingTask]:
        return [TrainingTask(setup, start, next(self._numbers), seconds) for start in self._starts]


def _stop_if_signalled() -> None:
    """A training that was cut short writes no config."""
    if signalled():
        raise KeyboardInterrupt


def fit_with_jax(**arrays: Any) -> dict[str, np.ndarray]:
    given = io.BytesIO()
    np.savez(given, **arrays)
    own = {"JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "1", "XLA_FLAGS": _ONE_THREAD}
    own |= {"OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = sys.executable, "-P", "-m", "ne_mpi.training.fit"
    done = subprocess.run(
        command, input=given.getvalue(), capture_output=True, env=os.environ | own
    )
    _stop_if_signalled()
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RunError(f"the fit with JAX failed, with the status {done.returncode}. {cause}")
    return dict(np.load(io.BytesIO(done.stdout)))
