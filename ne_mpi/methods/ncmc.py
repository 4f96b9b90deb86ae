"""Local moves: non-equilibrium candidate Monte Carlo (Nilmeier et al., arXiv:1105.2278).

A move opens a defect at a random place of the periodic lattice, holds it open, and closes it. It
is accepted with probability min(1, exp(-W)). That is exact because the move is its own time
reverse: its second half is the first one backward, sweep by sweep and update by update.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ne_mpi.config.description import Description
from ne_mpi.config.method import DefectRamp
from ne_mpi.config.regions import Level, check_levels, levels_key
from ne_mpi.config.sections import Sampling
from ne_mpi.config.setup import Setup
from ne_mpi.keys.section import key
from ne_mpi.keys.values import integer, word_or
from ne_mpi.lattice.patches import WholeLatticeBlock
from ne_mpi.lattice.protocol import WHOLE, Arrays, Field, LocalBlocks, Model, Sweeps
from ne_mpi.pool import Pool
from ne_mpi.sampling.bias import Bias, Unbiasing, bias_of
from ne_mpi.sampling.parts import Parts
from ne_mpi.sampling.schedules import (
    count_visits,
    joined,
    local_sweeps,
    progress,
    region_updates,
    require_sweep_back,
    reversed_sweeps,
)

TALLY = "ncmc.tally"
"""What a checkpoint holds beside the field."""
_HOLD_SHARE = 0.3  # What `n_hold: auto` takes of n_step.
_BYTES_PER_STEP = 800  # Both ways, S_defect after it is kept for each lane.


@dataclass(frozen=True, kw_only=True)
class NCMC(DefectRamp):
    n_hold: int | str = key(word_or(("auto",), integer(0, 10**7)), "auto")
    hold_levels: tuple[Level, ...] = levels_key(Level(1, 1), Level(3, 2), Level(9, 4))

    name = "ncmc"
    defect_keys = ("L_d", "defect_shape")
    has_patches = True
    needs = ("translate", "sweep_back")
    unfreeze = "Raise L_d, n_step or n_relax"

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        has_protocol = "protocol" in given
        return {k: v for k, v in model.move_defaults.items() if k != "friction" or not has_protocol}

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        check_levels("hold_levels", self.hold_levels)

    @property
    def hold_length(self) -> int:
        return round(_HOLD_SHARE * self.n_step) if isinstance(self.n_hold, str) else self.n_hold

    def table_bytes(self, sampling: Sampling) -> int:
        return _BYTES_PER_STEP * (self.n_step + self.hold_length // 2)

    def field_in(self, checkpoint: Arrays) -> Arrays:
        return {name: array for name, array in checkpoint.items() if name != TALLY}

    def shortened(self) -> Self:
        return replace(super().shortened(), n_hold=1)


def build(setup: Setup, model: Model) -> Parts:
    bias = bias_of(setup, model)
    return Parts((BiasedMoves if bias.is_on else Moves)(setup, model, bias), Unbiasing(bias))


@dataclass
class MoveState:
    field: Field
    tally: np.ndarray
    """Since the last measurement: the sum of the acceptance probabilities, and the moves."""


def closing_half(method: NCMC) -> Sweeps:
    """The sweeps from the middle of the hold until just before c = 1.

    They begin with a heat bath of the widest level, or they would just undo the opening half.
    """
    held = np.arange((method.hold_length + 1) // 2)
    rise = progress(method, method.n_step + 1)[1:-1]
    c = method.c_prior + (1 - method.c_prior) * rise
    hold = local_sweeps(method.hold_levels, held - 1, method.c_prior)
    return joined(hold, local_sweeps(method.levels, np.arange(method.n_step), c))


def _local_blocks_of(setup: Setup, model: Any) -> LocalBlocks:
    if hasattr(model, "local_blocks"):
        return model.local_blocks()
    return WholeLatticeBlock(require_sweep_back(setup, model))


class Moves:
    """An update is a round: one plain update of the whole lattice, and as many moves as fit."""

    notes: tuple[str, ...] = ("acceptance",)

    def __init__(self, setup: Setup, model: Model, bias: Bias) -> None:
        self._method = setup.section(NCMC)
        self._sampling = setup.sampling
        self._beta = setup.theory.beta
        self._model = model
        self._bias = bias
        self.local_blocks = _local_blocks_of(setup, model)
        self._closing = closing_half(self._method)
        self._opening = reversed_sweeps(self._closing)
        self._plain = region_updates([WHOLE], setup.sampling.n_or, 1.0)
        self.visits_per_move = 2 * count_visits(self.local_blocks, self._closing.margin)
        plain_visits = count_visits(model, self._plain.margin)
        self.visits_per_update = plain_visits + self.local_blocks.count * self.visits_per_move
        self.sweeps_per_update = len(self._plain.c) + 2 * len(self._closing.c)

    def begin(self, field: Field) -> MoveState:
        return MoveState(field, np.zeros(2))

    def advance(self, state: MoveState, updates: range, rng: np.random.Generator) -> None:
        for number in updates:
            if (number - self._sampling.n_therm) % self._sampling.n_relax == 0:
                state.tally[:] = 0
            self._bias.sweep(state.field, self._beta, self._plain, rng)
            work = self.move(state, rng)
            state.tally += np.exp(-np.maximum(work, 0)).sum(), len(work)

    def move(self, state: MoveState, rng: np.random.Generator) -> np.ndarray:
        """Do the moves of a round, and return their work."""
        places = self.local_blocks.places(rng)
        jobs = list(zip(places, rng.spawn(len(places)), strict=True))
        works = []
        with Pool() as pool:
            for first in range(0, len(jobs), pool.size):
                own = jobs[first : first + pool.size]
                proposals = pool.map(lambda job: self.propose(state.field, *job), own)
                for (place, stream), (patch, work) in zip(own, proposals, strict=True):
                    works.append(self.accept_or_reject(state, patch, place, work, stream))
        return np.concatenate(works)

    def propose(
        self, field: Field, place: np.ndarray, rng: np.random.Generator
    ) -> tuple[Field, np.ndarray]:
        """A group of patches after the round trip, and the work W = β Σ Δc S_defect of each."""
        patch = self.local_blocks.cut(field, place)
        opening = self.local_blocks.sweep(patch, self._beta, self._opening, False, rng)
        closing = self.local_blocks.sweep(patch, self._beta, self._closing, True, rng)
        defect_actions = np.concatenate([opening, closing[1:]])
        c = np.concatenate([[1], self._opening.c, self._closing.c, [1]])
        work = self._beta * (np.diff(c)[:, None] * defect_actions).sum(axis=0)
        return patch, work[: len(place)]

    def accept_or_reject(
        self,
        state: MoveState,
        patch: Field,
        place: np.ndarray,
        work: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Accept or reject each move of a group. Return the work on which that was decided."""
        kept = rng.standard_exponential(len(work)) > work
        state.field = self.local_blocks.paste(state.field, patch, place, kept)
        return work

    def pack(self, state: MoveState) -> Arrays:
        return self._model.pack(state.field) | {TALLY: state.tally.copy()}

    def unpack(self, arrays: Arrays) -> MoveState:
        return MoveState(self._model.unpack(self._method.field_in(arrays)), arrays[TALLY].copy())

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        state = self.unpack(arrays)
        accepted, moves = state.tally
        return state.field, {"acceptance": accepted / max(moves, 1)}


class BiasedMoves(Moves):
    """Moves under a bias. They are proposed without V, all at once, and then tested in turn."""

    def accept_or_reject(
        self,
        state: MoveState,
        patch: Field,
        place: np.ndarray,
        work: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        old = self.local_blocks.cut(state.field, place)
        V = self._bias.potential(state.field)
        work = work.copy()
        for move, alone in enumerate(np.eye(len(work), dtype=bool)):
            state.field = self.local_blocks.paste(state.field, patch, place, alone)
            proposed = self._bias.potential(state.field)
            work[move] += proposed - V
            if rng.standard_exponential() > work[move]:
                V = proposed
            else:
                state.field = self.local_blocks.paste(state.field, old, place, alone)
        return work


METHOD = NCMC
