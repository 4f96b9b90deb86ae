"""A periodic chain with local moves.

A move opens a defect at a random place of the periodic lattice, holds it open, and closes it. It
is accepted with probability min(1, exp(-W)). That is exact because the move is its own time
reverse: its second half is the first one backward, sweep by sweep and update by update.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.patches import WholePatchwork
from ne_mpi.lattice.protocol import WHOLE, Arrays, Field, Model, Patchwork, Sweeps
from ne_mpi.methods.ncmc import NCMC, TALLY
from ne_mpi.pool import Pool
from ne_mpi.sampling.bias import Bias, Unbiasing, bias_of
from ne_mpi.sampling.parts import Parts
from ne_mpi.sampling.protocols import progress
from ne_mpi.sampling.schedules import (
    count_visits,
    local_sweeps,
    region_updates,
    require_sweep_back,
    reversed_sweeps,
)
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
    return Parts((BiasedMoves if bias.is_on else Moves)(setup, model, bias), Unbiasing(bias))


def workload(setup: Setup) -> Workload:
    method = setup.section(NCMC)
    held = (method.hold_length + 1) // 2
    half = local_steps(Kind.PATCH_SWEEP, method.hold_levels, 0, held - 1)
    half += local_steps(Kind.PATCH_SWEEP, method.levels, 1, method.n_step)
    update = update_steps(sweep_kind(setup), setup.sampling.n_or) + times(2, half)
    update[Step(Kind.CUT_AND_PASTE)] = 1
    return Workload(update, Counter())


@dataclass
class Walker:
    field: Field
    tally: np.ndarray
    """Since the last measurement: the sum of the acceptance probabilities, and the moves."""


def closing_half(method: NCMC) -> Sweeps:
    """From the middle of the hold until just before c = 1.

    It begins with a heat bath of the widest level. Or it would just undo the opening half.
    """
    held = np.arange((method.hold_length + 1) // 2)
    way = np.append(np.zeros(len(held)), progress(method, method.n_step + 1)[1:-1])
    hold = local_sweeps(method.hold_levels, held - 1)
    ramp = local_sweeps(method.levels, np.arange(method.n_step))
    margin, heat_bath = map(np.concatenate, zip(hold, ramp, strict=True))
    return Sweeps(method.c_prior + (1 - method.c_prior) * way, margin, heat_bath)


def _patchwork_of(setup: Setup, model: Any) -> Patchwork:
    if hasattr(model, "patchwork"):
        return model.patchwork()
    return WholePatchwork(require_sweep_back(setup, model))


class Moves:
    """An update is a round: one plain update of the whole lattice, and as many moves as fit."""

    notes: tuple[str, ...] = ("acceptance",)

    def __init__(self, setup: Setup, model: Model, bias: Bias) -> None:
        self._method = setup.section(NCMC)
        self._sampling = setup.sampling
        self._beta = setup.theory.beta
        self._model = model
        self._bias = bias
        self.patchwork = _patchwork_of(setup, model)
        self._closing = closing_half(self._method)
        self._opening = reversed_sweeps(self._closing)
        self._plain = region_updates([WHOLE], setup.sampling.n_or, 1.0)
        self.visits_per_move = 2 * count_visits(self.patchwork, self._closing.margin)
        plain_visits = count_visits(model, self._plain.margin)
        self.visits_per_update = plain_visits + self.patchwork.count * self.visits_per_move
        self.sweeps_per_update = len(self._plain.c) + 2 * len(self._closing.c)

    def begin(self, field: Field) -> Walker:
        return Walker(field, np.zeros(2))

    def advance(self, walker: Walker, updates: range, rng: np.random.Generator) -> None:
        for number in updates:
            if (number - self._sampling.n_therm) % self._sampling.n_relax == 0:
                walker.tally[:] = 0
            self._bias.sweep(walker.field, self._beta, self._plain, rng)
            work = self.move(walker, rng)
            walker.tally += np.exp(-np.maximum(work, 0)).sum(), len(work)

    def move(self, walker: Walker, rng: np.random.Generator) -> np.ndarray:
        """Do the moves of a round, and return their work."""
        places = self.patchwork.places(rng)
        jobs = list(zip(places, rng.spawn(len(places)), strict=True))
        works = []
        with Pool() as pool:
            for first in range(0, len(jobs), pool.size):
                own = jobs[first : first + pool.size]
                proposals = pool.map(lambda job: self.propose(walker.field, *job), own)
                for (place, stream), (patch, work) in zip(own, proposals, strict=True):
                    works.append(self.settle(walker, patch, place, work, stream))
        return np.concatenate(works)

    def propose(
        self, field: Field, place: np.ndarray, rng: np.random.Generator
    ) -> tuple[Field, np.ndarray]:
        """A group of patches after the round trip, and the work W = β Σ Δc S_defect of each."""
        patch = self.patchwork.cut(field, place)
        opening = self.patchwork.sweep(patch, self._beta, self._opening, False, rng)
        closing = self.patchwork.sweep(patch, self._beta, self._closing, True, rng)
        defect_actions = np.concatenate([opening, closing[1:]])
        c = np.concatenate([[1], self._opening.c, self._closing.c, [1]])
        work = self._beta * (np.diff(c)[:, None] * defect_actions).sum(axis=0)
        return patch, work[: len(place)]

    def settle(
        self,
        walker: Walker,
        patch: Field,
        place: np.ndarray,
        work: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Accept or reject each move of a group. Return the work on which that was decided."""
        kept = rng.standard_exponential(len(work)) > work
        walker.field = self.patchwork.paste(walker.field, patch, place, kept)
        return work

    def trial(self, field: Field, rng: np.random.Generator) -> int:
        self._bias.sweep(field, self._beta, self._plain, rng)
        place = self.patchwork.places(rng)[0]
        patch, work = self.propose(field, place, rng)
        self.patchwork.paste(field, patch, place, np.ones(len(work), bool))
        return len(work) * self.visits_per_move + count_visits(self._model, self._plain.margin)

    def pack(self, walker: Walker) -> Arrays:
        return self._model.pack(walker.field) | {TALLY: walker.tally.copy()}

    def unpack(self, arrays: Arrays) -> Walker:
        return Walker(self._model.unpack(self._method.field_in(arrays)), arrays[TALLY].copy())

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        walker = self.unpack(arrays)
        accepted, moves = walker.tally
        return walker.field, {"acceptance": accepted / max(moves, 1)}


class BiasedMoves(Moves):
    """The proposals know nothing of V, and stay independent. Their tests are taken in turn."""

    def settle(
        self,
        walker: Walker,
        patch: Field,
        place: np.ndarray,
        work: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        old = self.patchwork.cut(walker.field, place)
        V = self._bias.potential(walker.field)
        work = work.copy()
        for move, alone in enumerate(np.eye(len(work), dtype=bool)):
            walker.field = self.patchwork.paste(walker.field, patch, place, alone)
            proposed = self._bias.potential(walker.field)
            work[move] += proposed - V
            if rng.standard_exponential() > work[move]:
                V = proposed
            else:
                walker.field = self.patchwork.paste(walker.field, old, place, alone)
        return work
