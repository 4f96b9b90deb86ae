"""A periodic prior at beta_prior, and evolutions from there to beta.

Each step raises β, which does the work Δβ S, and then updates the lattice at the new β. The work
of a bias is minus its heat, as when a defect is closed.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import Field, Flowing, Model
from ne_mpi.methods.beta import InBeta
from ne_mpi.sampling.bias import bias_of
from ne_mpi.sampling.flow import Layered
from ne_mpi.sampling.parts import Parts
from ne_mpi.sampling.plain import PlainChain
from ne_mpi.sampling.protocols import progress
from ne_mpi.sampling.schedules import count_visits, repeats_per_block, update
from ne_mpi.sampling.workload import Kind, Step, Workload, sweep_kind, times, update_steps


def build(setup: Setup, model: Model) -> Parts:
    prior = PlainChain(setup, model, setup.section(InBeta).beta_prior)
    return Parts(prior, (RaisingWithFlow if setup.method.flow else Raising)(setup, model))


def workload(setup: Setup) -> Workload:
    method = setup.section(InBeta)
    step = update_steps(sweep_kind(setup), setup.sampling.n_or)
    step[Step(Kind.ACTION)] = 1
    if method.flow:
        step[Step(Kind.LAYER, method.flow.margin)] = 1
    return Workload(update_steps(Kind.SWEEP, setup.sampling.n_or), times(method.n_step, step))


class Raising:
    def __init__(self, setup: Setup, model: Model) -> None:
        method = setup.section(InBeta)
        self._model = model
        self._bias = bias_of(setup, model)
        self._way = progress(method, method.n_step)
        self._betas = np.interp(self._way, [0, 1], [method.beta_prior, setup.theory.beta])
        self._update = update((), setup.sampling.n_or, 1.0)
        visits_per_step = count_visits(model, self._update.margin)
        self._steps_per_block = repeats_per_block(setup, visits_per_step, len(self._update.c))
        self.steps = method.n_step
        self.visits = method.n_step * visits_per_step

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        for first in range(0, self.steps, self._steps_per_block):
            end = min(first + self._steps_per_block, self.steps)
            yield np.array([self._step(field, number, rng) for number in range(first, end)])

    def _step(self, field: Field, number: int, rng: np.random.Generator) -> float:
        before, beta = self._betas[number : number + 2].tolist()
        work = (beta - before) * self._model.action(field)
        return float(work - self._bias.sweep(field, beta, self._update, rng).heat.sum())


class RaisingWithFlow(Raising):
    """A layer follows each rise of β, and adds its own work."""

    def __init__(self, setup: Setup, model: Model) -> None:
        super().__init__(setup, model)
        self.layered = Layered(setup, cast(Flowing, model))
        is_first = np.arange(len(self._update.c)) == 0
        self._sweeps, self._is_layer, _ = self.layered.insert(self._update, 1.0 * is_first)
        self.visits += self.steps * model.sites(self.layered.margin)

    def _step(self, field: Field, number: int, rng: np.random.Generator) -> float:
        before, beta = self._betas[number : number + 2].tolist()
        if beta in (0, before):
            return super()._step(field, number, rng)
        work = (beta - before) * self._model.action(field)
        way = np.full(len(self._is_layer), self._way[number + 1])
        layers = self.layered.layers((beta - before) / beta * self._is_layer, way)
        _, work_of_layers = self.layered.sweep(field, beta, self._sweeps, rng, layers)
        return float(work + work_of_layers[0])
