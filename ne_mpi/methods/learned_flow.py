"""Evolutions with a learned flow: a layer follows each rise of the coupling, and adds its work.

The other methods know nothing of this file. training/ fits the layers.
"""

from typing import cast

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import Field, Flowing, Model, Sweeps
from ne_mpi.methods import beta as in_beta
from ne_mpi.methods import jarzynski
from ne_mpi.sampling.flow import Layered
from ne_mpi.sampling.parts import Parts


def build(setup: Setup, model: Model) -> Parts:
    if setup.defect:
        return Parts(jarzynski.prior_of(setup, model), LayeredDefectEvolution(setup, model))
    return Parts(in_beta.prior_of(setup, model), LayeredBetaEvolution(setup, model))


class LayeredDefectEvolution(jarzynski.DefectEvolution):
    def __init__(self, setup: Setup, model: Model) -> None:
        super().__init__(setup, model)
        self.layered = Layered(setup, cast(Flowing, model))
        self.visits += self._schedule.increments * model.sites(self.layered.margin)

    def _block(
        self, field: Field, sweeps: Sweeps, c: float, defect_action: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        sweeps, rise, origin = self.layered.insert(sweeps, np.diff(sweeps.c, prepend=c))
        layers = self.layered.layers(rise, (sweeps.c - self._c_prior) / (1 - self._c_prior))
        after, work = self.layered.sweep(field, self._beta, sweeps, rng, layers)
        work += self._beta * rise * np.append(defect_action, after[:-1])
        return np.bincount(origin // self._schedule.sweeps_per_step, work), after[-1]


class LayeredBetaEvolution(in_beta.BetaEvolution):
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
        progress = np.full(len(self._is_layer), self._progress[number + 1])
        layers = self.layered.layers((beta - before) / beta * self._is_layer, progress)
        _, work_of_layers = self.layered.sweep(field, beta, self._sweeps, rng, layers)
        return float(work + work_of_layers[0])
