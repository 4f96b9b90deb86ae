"""Non-equilibrium evolutions: change a coupling, add the change of S to the work, then update.

Each is a generator that changes the field in place and yields, block by block, the work of
every step.
"""

from collections.abc import Iterator

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.models.protocol import Field, Model
from ne_mpi.sampling.protocols import progress
from ne_mpi.sampling.schedules import Schedule, count_visits, repeats_per_block, update


class DefectEvolution:
    """Close the defect: c goes from 0 to 1."""

    def __init__(self, settings: Settings, model: Model) -> None:
        self._model, self._beta = model, settings.beta
        self._c0 = settings.c_prior
        self._schedule = Schedule(settings, model)
        self.visits = self._schedule.visits

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        c, defect_action = self._c0, self._model.defect_action(field)
        for sweeps in self._schedule.blocks():
            after = self._model.sweep(field, self._beta, sweeps, rng)
            before = np.append(defect_action, after[:-1])
            work = self._beta * np.diff(sweeps.c, prepend=c) * before
            c, defect_action = sweeps.c[-1], after[-1]
            yield work.reshape(-1, self._schedule.sweeps_per_step).sum(axis=1)


class BetaEvolution:
    """Go from beta_prior to beta on the periodic lattice."""

    def __init__(self, settings: Settings, model: Model) -> None:
        self._model = model
        self._betas = np.interp(
            progress(settings, settings.n_step), [0, 1], [settings.beta_prior, settings.beta]
        )
        self._update = update(settings, 1.0)
        visits_per_step = count_visits(model, self._update.margin)
        self._steps_per_block = repeats_per_block(settings, visits_per_step, len(self._update.c))
        self.visits = settings.n_step * visits_per_step

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        for first in range(0, len(self._betas) - 1, self._steps_per_block):
            end = min(first + self._steps_per_block, len(self._betas) - 1)
            yield np.array([self.step(field, number, rng) for number in range(first, end)])

    def step(self, field: Field, number: int, rng: np.random.Generator) -> float:
        before, beta = self._betas[number : number + 2]
        work = (beta - before) * self._model.action(field)
        self._model.sweep(field, float(beta), self._update, rng)
        return float(work)


class NoEvolution:
    """For the methods whose snapshots are already periodic and in equilibrium."""

    visits = 0

    def __init__(self, settings: Settings, model: Model) -> None:
        pass

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        return iter(())
