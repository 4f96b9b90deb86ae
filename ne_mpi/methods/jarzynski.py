"""Evolutions that close a defect, reweighted with Jarzynski's equality (arXiv:2402.06561).

The prior is a plain chain whose defect is open. An evolution closes it on a copy of the field.
Each step raises c, and then sweeps at the new c. Raising it does the work

    ΔW = β Δc S_defect

on the field as it stands. The sweeps leave exp(-S) stationary, and do none. So for any number of
steps ⟨O exp(-W)⟩ / ⟨exp(-W)⟩ is the periodic mean of O (Jarzynski, cond-mat/9610209).

A bias is put on along the way and taken off at the end. Together that is minus its heat: what the
sweeps have added to s V by changing Q.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.config.method import DefectRamp, Hierarchy
from ne_mpi.config.sections import Sampling
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.keys.section import key
from ne_mpi.keys.values import choice
from ne_mpi.lattice.protocol import Field, Model, Sweeps
from ne_mpi.sampling.bias import bias_of
from ne_mpi.sampling.parts import Parts, PlainChain
from ne_mpi.sampling.schedules import (
    count_visits,
    local_sweeps,
    progress,
    repeated,
    repeats_per_block,
    update,
)

_MOST_INCREMENTS = 50_000_000
_BYTES_PER_INCREMENT = 24  # Of c: its table, and two more while that is made.


@dataclass(frozen=True, kw_only=True)
class Jarzynski(DefectRamp, Hierarchy):
    schedule: str = key(choice("global", "sweep", "local"), "global")

    name = "jarzynski"
    has_work = True

    def uses(self, name: str) -> bool:
        return name != "levels" or self.schedule == "local"

    def increments_per_step(self, sampling: Sampling) -> int:
        """How often c is raised in one step."""
        return sampling.n_or + 1 if self.schedule == "sweep" else 1

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        if self.n_step * self.increments_per_step(sampling) > _MOST_INCREMENTS:
            message = f"c would be raised over {_MOST_INCREMENTS} times. Lower n_step."
            raise SettingError("n_step", message)

    def table_bytes(self, sampling: Sampling) -> int:
        further = self.n_step * (self.increments_per_step(sampling) - 1)
        return super().table_bytes(sampling) + _BYTES_PER_INCREMENT * further

    def pilot_keys(self) -> dict[str, Any]:
        return {}

    def caveat(self, beta: float) -> str:
        return (
            f"is a checkpoint of the prior, whose defect is open (c = {self.c_prior:g}), but it is "
            "treated as a periodic field. The run's periodic fields come from "
            "`save: [configurations]`, each with a weight."
        )


def build(setup: Setup, model: Model) -> Parts:
    return Parts(prior_of(setup, model), DefectEvolution(setup, model))


def prior_of(setup: Setup, model: Model) -> PlainChain:
    method = setup.section(Jarzynski)
    return PlainChain(setup, model, setup.theory.beta, method.c_prior, method.hierarchy)


class DefectEvolution:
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
        """Sweep, given c and S_defect before. Return the work of each step, and S_defect after."""
        after, heat = self._bias.sweep(field, self._beta, sweeps, rng)
        before = np.append(defect_action, after[:-1])
        work = self._beta * np.diff(sweeps.c, prepend=c) * before
        by_step = (-1, self._schedule.sweeps_per_step)
        return work.reshape(by_step).sum(axis=1) - heat.reshape(by_step).sum(axis=1), after[-1]


class Schedule:
    """The sweeps that close the defect, made block by block."""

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
            margins = local_sweeps(method.levels, np.arange(method.n_step)).margin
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
            return local_sweeps(self._method.levels, steps, self._c[steps + 1])
        within = np.minimum(np.arange(self.sweeps_per_step) + 1, self._increments_per_step)
        increments = (steps[:, None] * self._increments_per_step + within).ravel()
        return repeated(self._update, len(steps))._replace(c=self._c[increments])


METHOD = Jarzynski
