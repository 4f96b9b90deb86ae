"""Sweeps of the fields in one layout, shared among the threads."""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.layers import Layers
from ne_mpi.kernels.random import seeded
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.models.sun.action import find_defect_action
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.plan import make_plan
from ne_mpi.models.sun.sweeps import COOL, HEAT_BATH, OVERRELAX, Program, run_program
from ne_mpi.models.sun.theory import GaugeTheory
from ne_mpi.pool import Pool


class Sweeper:
    def __init__(self, theory: GaugeTheory, layout: Layout, margins: Iterable[int]) -> None:
        self.layout = layout
        self.plan, self.phases = make_plan(layout, margins, theory.reach)
        self.n_streams = max(np.diff(phases).max() for phases in self.phases.values())
        self._run_program = Kernel(run_program)
        self._find_defect_action = Kernel(find_defect_action)

    def defect_action(self, field: np.ndarray) -> np.ndarray:
        """Each lane's share of S_defect."""
        shares = np.zeros((1, self.layout.width))
        self._find_defect_action(self.layout.links(field), self.plan, shares)
        return shares[0]

    def sweep(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        backward: bool,
        random: np.ndarray,
        layers: Layers | None = None,
    ) -> np.ndarray:
        """Return `defect_action` after each sweep. `random` has at least `n_streams` states."""
        kinds = np.where(sweeps.heat_bath, HEAT_BATH, OVERRELAX)
        return self._run(field, beta, sweeps, kinds, backward, random, layers)

    def cool(self, field: np.ndarray, n_steps: int) -> None:
        sweeps = Sweeps(np.ones(n_steps), np.full(n_steps, WHOLE), np.zeros(n_steps, bool))
        unused = seeded(np.random.default_rng(0), self.n_streams)
        self._run(field, 0.0, sweeps, np.full(n_steps, COOL), False, unused, None)

    def _run(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        kinds: np.ndarray,
        backward: bool,
        random: np.ndarray,
        layers: Layers | None,
    ) -> np.ndarray:
        program = Program(*self._tasks_of(sweeps.margin), sweeps.c, kinds)
        actions = np.zeros((len(kinds), self.layout.width))
        call = partial(self._run_program, self.layout.links(field), self.plan, float(beta))

        def run_sweeps(first: int, end: int) -> None:
            own_layers = layers and layers.skipping(first)
            call(program.part(first, end), backward, random, actions[first:end], own_layers)

        def run_tasks(n: int, first: int, end: int) -> None:
            """A thread's share of one phase of sweep n."""
            tasks = {"first_task": np.array([first]), "end_task": np.array([end])}
            share = program.part(n, n + 1)._replace(**tasks)
            call(share, backward, random, actions[:0], layers and layers.skipping(n))

        with Pool() as pool:
            is_shared = (program.end_task - program.first_task > 1) & (pool.size > 1)
            done = 0
            for n in np.flatnonzero(is_shared).tolist():
                run_sweeps(done, n)  # Those of small regions, in one call.
                phases = list(pairwise(self.phases[sweeps.margin[n]]))
                for tasks in reversed(phases) if backward else phases:
                    pool.split(partial(run_tasks, n), *tasks)
                actions[n] = self.defect_action(field)
                done = n + 1
            run_sweeps(done, len(kinds))
        return actions

    def _tasks_of(self, margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first task of each sweep, and the one after its last."""
        first = np.zeros(len(margins), np.int64)
        end = np.zeros(len(margins), np.int64)
        for margin, phases in self.phases.items():
            first[margins == margin] = phases[0]
            end[margins == margin] = phases[-1]
        assert end.all(), "a region was not planned"
        return first, end
