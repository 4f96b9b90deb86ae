"""Evolutions with a flow: a layer follows each change of the coupling, and adds to the work.

A layer moves the field by an amount in proportion to that change, so one flow serves any n_step.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ne_mpi.config.flow import UNIT
from ne_mpi.config.settings import Settings
from ne_mpi.kernels.cpu import real_type, width_of
from ne_mpi.kernels.layers import TAPED, Layers
from ne_mpi.models.protocol import Field, Flowing, Sweeps
from ne_mpi.sampling.evolution import BetaEvolution, DefectEvolution
from ne_mpi.sampling.protocols import progress


class Layered:
    """A model with the layers of one flow."""

    def __init__(self, settings: Settings, model: Flowing) -> None:
        assert settings.flow
        self._model, self.margin = model, settings.flow.margin
        real, kinds = real_type(settings.precision), len(settings.flow.knots)
        units = np.array(settings.flow.units, real)
        self.blank = Layers(
            amount=np.zeros(0),
            way=np.zeros(0),
            work=np.zeros((0, getattr(model, "streams", 1), width_of(real))),
            offset=0,
            bulk=float(settings.has_defect),
            knots=np.array(settings.flow.knots, real).reshape(kinds, -1, 2),
            units=units.reshape(kinds, units.shape[1] // UNIT, UNIT),
            tape=np.zeros((0, TAPED, width_of(real)), real),
            taped=np.zeros(1, np.int64),
        )

    def insert(self, sweeps: Sweeps, change: np.ndarray) -> tuple[Sweeps, np.ndarray, np.ndarray]:
        """Put a layer before each sweep whose coupling has changed.

        Return all the sweeps, the amount of each, and which of the old ones it belongs to.
        """
        old = np.repeat(np.arange(len(change)), 1 + (change != 0))
        amount = change[old] * (np.diff(old, append=-1) == 0)
        margin = np.where(amount, self.margin, sweeps.margin[old])
        return Sweeps(sweeps.c[old], margin, sweeps.heat_bath[old]), amount, old

    def layers(self, amount: np.ndarray, way: np.ndarray) -> Layers:
        work = np.zeros((len(amount), *self.blank.work.shape[1:]))
        return self.blank._replace(amount=amount, way=way, work=work)

    def sweep(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator, layers: Layers
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each sweep: S_defect after it, if c may change there, and its work as a layer."""
        after = self._model.sweep_with_layers(field, beta, sweeps, rng, layers)
        return after, layers.work.sum(axis=(1, 2))


class DefectFlow(DefectEvolution):
    def __init__(self, settings: Settings, model: Flowing) -> None:
        super().__init__(settings, model)
        self.layered = Layered(settings, model)
        self.visits += self._schedule.increments * model.sites(self.layered.margin)

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        c, defect_action = self._c0, self._model.defect_action(field)
        for plain in self._schedule.blocks():
            sweeps, amount, old = self.layered.insert(plain, np.diff(plain.c, prepend=c))
            layers = self.layered.layers(amount, (sweeps.c - self._c0) / (1 - self._c0))
            after, work = self.layered.sweep(field, self._beta, sweeps, rng, layers)
            work += self._beta * amount * np.append(defect_action, after[:-1])
            c, defect_action = sweeps.c[-1], after[-1]
            yield np.bincount(old // self._schedule.sweeps_per_step, work)


class BetaFlow(BetaEvolution):
    def __init__(self, settings: Settings, model: Flowing) -> None:
        super().__init__(settings, model)
        self.layered, self._way = Layered(settings, model), progress(settings, settings.n_step)
        is_first = np.arange(len(self._update.c)) == 0
        self._sweeps, self._is_layer, _ = self.layered.insert(self._update, 1.0 * is_first)
        self.visits += settings.n_step * model.sites(self.layered.margin)

    def step(self, field: Field, number: int, rng: np.random.Generator) -> float:
        before, beta = self._betas[number : number + 2].tolist()
        if beta in (0, before):
            return super().step(field, number, rng)
        work = (beta - before) * self._model.action(field)
        way = np.full(len(self._is_layer), self._way[number + 1])
        layers = self.layered.layers((beta - before) / beta * self._is_layer, way)
        return float(work + self.layered.sweep(field, beta, self._sweeps, rng, layers)[1][0])


WITH_FLOW: dict[str, Any] = {"jarzynski": DefectFlow, "beta": BetaFlow}
