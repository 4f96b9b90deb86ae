"""Evolutions in the coupling, from a periodic chain at beta_prior to beta.

Each step raises β, which does the work Δβ S, and then updates the lattice at the new β. The work
of a bias is minus its heat, as when a defect is closed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.config.method import Ramp
from ne_mpi.config.setup import Setup
from ne_mpi.keys.section import key
from ne_mpi.keys.values import real
from ne_mpi.lattice.protocol import Field, Model
from ne_mpi.sampling.bias import bias_of
from ne_mpi.sampling.parts import Parts, PlainChain
from ne_mpi.sampling.schedules import count_visits, progress, repeats_per_block, update


@dataclass(frozen=True, kw_only=True)
class InBeta(Ramp):
    beta_prior: float = key(real(0, 10_000), 0.0, required=True)

    name = "beta"
    has_work = True
    has_prior = True
    needs = ("action",)

    def progress(self, target_beta: float, beta: float, c: np.ndarray) -> np.ndarray:
        return np.full(len(c), (beta - self.beta_prior) / (target_beta - self.beta_prior or 1))

    def pilot_keys(self) -> dict[str, Any]:
        return {}

    def caveat(self, beta: float) -> str | None:
        if self.beta_prior == beta:
            return None
        return (
            f"is a checkpoint of the prior, at beta_prior = {self.beta_prior:g}. The run's fields "
            f"at beta = {beta:g} come from `save: [configurations]`, each with a weight."
        )


def build(setup: Setup, model: Model) -> Parts:
    return Parts(prior_of(setup, model), BetaEvolution(setup, model))


def prior_of(setup: Setup, model: Model) -> PlainChain:
    return PlainChain(setup, model, setup.section(InBeta).beta_prior)


class BetaEvolution:
    def __init__(self, setup: Setup, model: Model) -> None:
        method = setup.section(InBeta)
        self._model = model
        self._bias = bias_of(setup, model)
        self._progress = progress(method, method.n_step)
        self._betas = np.interp(self._progress, [0, 1], [method.beta_prior, setup.theory.beta])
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


METHOD = InBeta
