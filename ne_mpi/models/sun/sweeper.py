"""Sweeps of the fields in one layout, shared among the threads."""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.layers import Layers
from ne_mpi.models.protocol import Sweeps
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.plan import make_plan
from ne_mpi.models.sun.sweeps import Program, run_program
from ne_mpi.pool import Pool


class Sweeper:
    def __init__(self, layout: Layout, margins: Iterable[int]) -> None:
        self.layout = layout
        self.plan, self.phases = make_plan(layout, margins)
        self.n_streams = max(np.diff(phases).max() for phases in self.phases.values())
        # Each is compiled for the types of its first call, and the plain one holds no layer.
        self._run_plain, self._run_with_layers = Kernel(run_program), Kernel(run_program)

    def sweep(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        backward: bool,
        random: np.ndarray,
        layers: Layers | None = None,
    ) -> np.ndarray:
        """Return each lane's share of S_defect, before the sweeps and after each.

        `random` holds at least `n_streams` states.
        """
        margins, which = np.unique(sweeps.margin, return_inverse=True)
        bounds = np.zeros((2, len(which) + 1), np.int64)  # The first entry sweeps nothing.
        if len(which):
            bounds[:, 1:] = np.array([self.phases[m][[0, -1]] for m in margins])[which].T
        first, end = bounds
        program = Program(first, end, np.append(1.0, sweeps.c), np.append(0, sweeps.heat_bath))
        links = self.layout.links(field)
        actions = np.zeros((len(program.c), self.layout.width))

        def run(n: int, part: Program, actions: np.ndarray) -> None:
            kernel = self._run_with_layers if layers else self._run_plain
            rest = layers and layers.skipping(n - 1)
            kernel(links, self.plan, float(beta), part, backward, random, actions, rest)

        def run_tasks(n: int, first: int, end: int) -> None:
            own = slice(n, n + 1)
            run(
                n, Program(np.r_[first], np.r_[end], program.c[own], program.kind[own]), actions[:0]
            )

        with Pool() as pool:
            done = 0  # All sweeps between two that are shared make one call.
            for n in np.flatnonzero((end - first > 1) & (pool.size > 1)).tolist():
                run(done, Program(*(column[done:n] for column in program)), actions[done:n])
                phases = list(pairwise(self.phases[sweeps.margin[n - 1]]))
                for tasks in reversed(phases) if backward else phases:
                    pool.split(partial(run_tasks, n), *tasks)
                bounds[:, n], done = 0, n
            run(done, Program(*(column[done:] for column in program)), actions[done:])
        return actions
