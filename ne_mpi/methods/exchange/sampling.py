"""Replicas at falling c, whose neighbours exchange their fields by two evolutions.

The field x of replica r opens its defect from c_r to c_r+1, by the sweeps K_1, ..., K_n. The field
y of replica r + 1 closes its own, by their time reverses K_n†, ..., K_1†. Each does the work

    W = β Σ Δc S_defect

Then x' takes the place of y, and y' that of x, with the probability

    min(1, exp(-W_x - W_y - ΔB))        ΔB = s_r (V(y') - V(x)) + s_r+1 (V(x') - V(y))

The sweeps know nothing of the bias s V, which enters only here.

Why it is exact: an exchange that undoes this one opens y' by K_1, ..., K_n, along y's path in
reverse, and closes x' by the K†, along x's. Each K† obeys p(a) K(a → b) = p(b) K†(b → a) at its own
c. Multiplied along both paths, these give Crooks's relation: the weight of the old fields times the
chance of their paths is exp(W_x + W_y + ΔB) times the same for the way back. Metropolis's test
takes that factor out. So the way down must always use `sweep`, and the way up `sweep_back`.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ne_mpi.config.regions import Tier
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE, Field, Model, Sweeps
from ne_mpi.methods.exchange import Exchange
from ne_mpi.methods.exchange.ramps import Ramp, Ramps, first_step
from ne_mpi.methods.ptbc.ladder import Ladder
from ne_mpi.methods.ptbc.sampling import Tempering
from ne_mpi.sampling.bias import Bias, Unbiasing, bias_of
from ne_mpi.sampling.parts import Parts
from ne_mpi.sampling.schedules import count_visits, region_updates, require_sweep_back, unroll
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
    bias = bias_of(setup, model)
    return Parts(Exchanges(setup, model, bias), Unbiasing(bias))


def workload(setup: Setup) -> Workload:
    method = setup.section(Exchange)
    rounds = method.hierarchy[0].repeats if method.hierarchy else 1
    replica = update_steps(sweep_kind(setup), setup.sampling.n_or, method.hierarchy)
    replica[Step(Kind.TURN_TO_REGION)] *= rounds
    before = first_step(method)
    ramp = local_steps(Kind.SWEEP, method.levels, before + 1, before + method.n_step)
    ramp[Step(Kind.TURN_TO_REGION)] = 1
    ramp[Step(Kind.TRANSLATE)] = 1  # It takes about as long as the copy.
    ramps = 2 * (method.n_replicas - 1) * rounds
    update = times(method.n_replicas, replica) + times(ramps, ramp)
    update[Step(Kind.TRANSLATE)] += rounds
    return Workload(update, Counter({Step(Kind.SNAPSHOT): method.n_replicas // 2}))


def stages_of(hierarchy: Sequence[Tier]) -> list[list[int]]:
    """The margins of an update, cut after each repeat of the first tier."""
    if not hierarchy:
        return [[WHOLE]]
    repeat = [hierarchy[0].margin, *unroll(hierarchy[1:])]
    return [[WHOLE, *repeat], *[repeat] * (hierarchy[0].repeats - 1)]


class Proposal(NamedTuple):
    opened: Field
    closed: Field
    work: float
    """Of both, with the change of the bias."""


class Exchanges(Tempering):
    """A round of exchanges and a random shift of the periodic field follow each stage."""

    def __init__(self, setup: Setup, model: Model, bias: Bias) -> None:
        super().__init__(setup, model, bias)
        method = setup.section(Exchange)
        self._reversible = require_sweep_back(setup, model)
        self._lowest = method.c_prior
        self._stages = stages_of(method.hierarchy)
        self._ramps = Ramps(method)
        self._both_ways = lru_cache(method.n_replicas)(self._ramps_between)
        self._visits_per_ramp = count_visits(model, self._ramps.margin)
        n_ramps = 2 * (method.n_replicas - 1) * len(self._stages)
        self.visits_per_update += n_ramps * self._visits_per_ramp
        self.sweeps_per_update += n_ramps * method.n_step

    def propose(self, ladder: Ladder, r: int, rng: np.random.Generator) -> Proposal:
        """The ladder stays as it is, since the evolutions work on copies."""
        x, y = ladder.fields[r : r + 2]
        down, up = self._both_ways(*ladder.c[r : r + 2])
        opened, opening_work = self._evolve(x, down, self._reversible.sweep, rng)
        closed, closing_work = self._evolve(y, up, self._reversible.sweep_back, rng)
        work = opening_work + closing_work
        if self._bias.is_on:
            V = self._bias.potential
            upper, lower = self._bias.strength(self._beta, ladder.c[r : r + 2])
            work += upper * (V(closed) - V(x)) + lower * (V(opened) - V(y))
        return Proposal(opened, closed, work)

    def trial(self, field: Field, rng: np.random.Generator) -> int:
        ladder = Ladder.of([field, field], self._first_couplings()[:2])
        self.propose(ladder, 0, rng)
        return super().trial(field, rng) + 2 * self._visits_per_ramp

    def _even_couplings(self) -> np.ndarray:
        return self._ramps.spread(1.0, self._lowest, self._method.n_replicas)

    def _update(self, ladder: Ladder, rng: np.random.Generator) -> None:
        for margins in self._stages:
            for field, c in zip(ladder.fields, ladder.c, strict=True):
                sweeps = region_updates(margins, self._sampling.n_or, c)
                self._bias.sweep(field, self._beta, sweeps, rng)
            for r in ladder.pairs():
                self._exchange(ladder, r, rng)
            ladder.end_round()
            ladder.fields[0] = self._bias.translate(ladder.fields[0], rng)

    def _exchange(self, ladder: Ladder, r: int, rng: np.random.Generator) -> None:
        opened, closed, work = self.propose(ladder, r, rng)
        probability = np.exp(-max(work, 0.0))
        ladder.accepted[r] += probability
        if rng.random() < probability:
            ladder.fields[r : r + 2] = opened, closed
            ladder.swap(r)

    def _evolve(
        self,
        field: Field,
        ramp: Ramp,
        sweep: Callable[[Field, float, Sweeps, np.random.Generator], np.ndarray],
        rng: np.random.Generator,
    ) -> tuple[Field, float]:
        """All sweeps go in one call, since a model may reorder those that do not interact."""
        copy = self._copy(field)
        before = self._model.defect_action(copy)
        after = sweep(copy, self._beta, ramp.sweeps, rng)
        return copy, self._beta * float((ramp.changes * np.append(before, after)).sum())

    def _ramps_between(self, upper: float, lower: float) -> tuple[Ramp, Ramp]:
        down = self._ramps.between(upper, lower)
        return down, down.reversed()

    def _copy(self, field: Field) -> Field:
        if quick_copy := getattr(self._model, "copy", None):
            return quick_copy(field)
        return self._model.unpack(self._model.pack(field))
