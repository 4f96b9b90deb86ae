"""The sweeps that close the defect, made block by block."""

from collections.abc import Iterator

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import Model, Sweeps
from ne_mpi.methods.jarzynski import Jarzynski
from ne_mpi.sampling.protocols import progress
from ne_mpi.sampling.schedules import (
    count_visits,
    local_sweeps,
    repeated,
    repeats_per_block,
    update,
)


class Schedule:
    def __init__(self, setup: Setup, model: Model) -> None:
        self._setup = setup
        self._method = method = setup.section(Jarzynski)
        self._update = update(method.hierarchy, setup.sampling.n_or, 1.0)
        self._is_local = method.schedule == "local"
        self.sweeps_per_step = 1 if self._is_local else len(self._update.c)
        self._increments_per_step = method.increments_per_step(setup.sampling)
        self.increments = method.n_step * self._increments_per_step
        self._c = method.c_prior + (1 - method.c_prior) * progress(method, self.increments)
        if self._is_local:
            margins, _ = local_sweeps(method.levels, np.arange(method.n_step))
            self.visits = count_visits(model, margins)
        else:
            self.visits = method.n_step * count_visits(model, self._update.margin)

    def blocks(self) -> Iterator[Sweeps]:
        n_step = self._method.n_step
        size = repeats_per_block(self._setup, self.visits / n_step, self.sweeps_per_step)
        for first in range(0, n_step, size):
            yield self._sweeps(np.arange(first, min(first + size, n_step)))

    def _sweeps(self, steps: np.ndarray) -> Sweeps:
        if self._is_local:
            return Sweeps(self._c[steps + 1], *local_sweeps(self._method.levels, steps))
        within = np.minimum(np.arange(self.sweeps_per_step) + 1, self._increments_per_step)
        increments = (steps[:, None] * self._increments_per_step + within).ravel()
        return repeated(self._update, len(steps))._replace(c=self._c[increments])
