"""The stages of training: choose the cells, measure, fit, and try the flow on new evolutions."""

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

from ne_mpi.config.flow import Flow
from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.parallel.calls import Team
from ne_mpi.parallel.stopping import signalled
from ne_mpi.training.friction import NODES, Staircase, steps_per_stretch
from ne_mpi.training.tasks import Task, Walk, compare, measure_moments, shrunk

_THERMALISATION = 100
_ROUNDS = 5
_FEWEST_STRETCHES = 4
_MOST_STRETCHES = 32
_FEWEST_STEPS = 16
_WANTED_EVOLUTIONS = 400
_ONE_THREAD = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
T = TypeVar("T")
log = logging.getLogger(__name__)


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
    def __init__(self, team: Team, setup: Setup) -> None:
        """This compiles the kernels, so the processes that are forked later have them."""
        self._team = team
        self._numbers = count()
        self._zero = zero_flow(setup)
        self.setup = shrunk(setup).changed(flow=self._zero)
        walk = Walk(Task(self.setup, None, next(self._numbers)))
        self._starts = [walk.advance(_THERMALISATION)] * team.working
        compare(Task(self.setup.changed(n_step=1), self._starts[0], 0), least=1)
        field = walk.next_field()
        began = time.monotonic()
        self._centres = Staircase(self.setup, walk.model, 1).choose_cells(field, walk.rng)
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
        """With knots alone, and with the network."""
        moments = self._moments.copy()
        mean = moments[:, :, 0, 1].sum(axis=0) / moments[:, :, 0, 0].sum(axis=0)
        moments[:, :, 1] -= mean[:, None] * moments[:, :, 0]  # The slopes have the mean 0.
        moments[..., 1] -= mean[:, None] * moments[..., 0]
        found = fit_with_jax(
            way=NODES,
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
        affordable = int(self._team.working * seconds / _WANTED_EVOLUTIONS / seconds_per_step)
        fewest = max(_FEWEST_STEPS, 4 * steps_per_stretch(self.setup))
        n_step = min(self.setup.as_keys()["n_step"], max(fewest, affordable))
        setup = self.setup.changed(flow=flow, n_step=n_step)
        return setup, np.concatenate(self._share(compare, self._tasks(setup, seconds)))

    def _share(self, job: Callable[[Task], T], tasks: list[Task]) -> list[T]:
        results = self._team.map(job, tasks)
        _stop_if_signalled()
        return results

    def _tasks(self, setup: Setup, seconds: float) -> list[Task]:
        return [Task(setup, start, next(self._numbers), seconds) for start in self._starts]


def _stop_if_signalled() -> None:
    """Half a training is not worth a config."""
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
