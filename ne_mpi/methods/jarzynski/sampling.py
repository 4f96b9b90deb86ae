"""A prior whose defect is open, and evolutions that close it.

Each step raises c, and then sweeps at the new c. Raising it does the work

    ΔW = β Δc S_defect

on the field as it stands. The sweeps leave exp(-S) stationary, and do none. So for any number of
steps ⟨O exp(-W)⟩ / ⟨exp(-W)⟩ is the periodic mean of O (Jarzynski, cond-mat/9610209).

A bias is put on along the way and taken off at the end. Together that is minus its heat: what the
sweeps have added to s V by changing Q.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import Field, Flowing, Model, Sweeps
from ne_mpi.methods.jarzynski import Jarzynski
from ne_mpi.methods.jarzynski.schedule import Schedule
from ne_mpi.sampling.bias import bias_of
from ne_mpi.sampling.flow import Layered
from ne_mpi.sampling.parts import Parts
from ne_mpi.sampling.plain import PlainChain
from ne_mpi.sampling.workload import (
    Kind,
    Step,
    Workload,
    local_steps,
    sweep_kind,
    times,
    update_steps,
)


def build(setup: Setup, model: Model) -> Parts:
    method = setup.section(Jarzynski)
    prior = PlainChain(setup, model, setup.theory.beta, method.c_prior, method.hierarchy)
    return Parts(prior, (ClosingWithFlow if method.flow else Closing)(setup, model))


def workload(setup: Setup) -> Workload:
    method = setup.section(Jarzynski)
    n_or = setup.sampling.n_or
    if method.schedule == "local":
        evolution = local_steps(sweep_kind(setup), method.levels, 1, method.n_step)
        evolution[Step(Kind.TURN_TO_REGION)] = 1
    else:
        evolution = times(method.n_step, update_steps(sweep_kind(setup), n_or, method.hierarchy))
    if method.flow:
        increments = method.n_step * method.increments_per_step(setup.sampling)
        evolution[Step(Kind.LAYER, method.flow.margin)] = increments
    return Workload(update_steps(Kind.SWEEP, n_or, method.hierarchy), evolution)


class Closing:
    def __init__(self, setup: Setup, model: Model) -> None:
        method = setup.section(Jarzynski)
        self._model = model
        self._beta = setup.theory.beta
        self._c_prior = method.c_prior
        self._bias = bias_of(setup, model)
        self._schedule = Schedule(setup, model)
        self.steps = method.n_step
        self.visits = self._schedule.visits

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        c = self._c_prior
        defect_action = self._model.defect_action(field)
        for sweeps in self._schedule.blocks():
            work, defect_action = self._block(field, sweeps, c, defect_action, rng)
            c = sweeps.c[-1]
            yield work

    def _block(
        self, field: Field, sweeps: Sweeps, c: float, defect_action: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """From c and S_defect before the sweeps, the work of each step and S_defect at the end."""
        after, heat = self._bias.sweep(field, self._beta, sweeps, rng)
        before = np.append(defect_action, after[:-1])
        work = self._beta * np.diff(sweeps.c, prepend=c) * before
        by_step = (-1, self._schedule.sweeps_per_step)
        return work.reshape(by_step).sum(axis=1) - heat.reshape(by_step).sum(axis=1), after[-1]


class ClosingWithFlow(Closing):
    """A layer follows each rise of c, and adds its own work."""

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
