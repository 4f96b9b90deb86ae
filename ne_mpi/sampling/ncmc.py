"""Local moves: non-equilibrium candidate Monte Carlo (Nilmeier et al., arXiv:1105.2278).

A move opens a defect at a random place of the periodic lattice, holds it open, and closes it. It
is accepted with probability min(1, exp(-W)). That is exact because the move is its own time
reverse: its second half is the first one backward, sweep by sweep and update by update.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.patches import WholePatchwork
from ne_mpi.models.protocol import WHOLE, Arrays, Field, Model, Patchwork, Sweeps
from ne_mpi.pool import Pool
from ne_mpi.sampling.protocols import progress
from ne_mpi.sampling.schedules import count_visits, local_sweeps, region_updates

_HOLD_SHARE = 0.3  # What `n_hold: auto` takes of n_step.
_TALLY = "ncmc.tally"


@dataclass
class Walker:
    field: Field
    tally: np.ndarray
    """Since the last measurement: the sum of the acceptance probabilities, and the moves."""


def hold_length(s: Settings) -> int:
    return round(_HOLD_SHARE * s.n_step) if isinstance(s.n_hold, str) else s.n_hold


def closing_half(settings: Settings) -> Sweeps:
    """From the middle of the hold until just before c = 1.

    It begins with a heat bath of the widest level. Or it would just undo the opening half.
    """
    s = settings
    held = np.arange((hold_length(s) + 1) // 2)
    way = np.append(np.zeros(len(held)), progress(s, s.n_step + 1)[1:-1])
    parts = local_sweeps(s.hold_levels, held - 1), local_sweeps(s.levels, np.arange(s.n_step))
    return Sweeps(s.c_prior + (1 - s.c_prior) * way, *map(np.concatenate, zip(*parts, strict=True)))


def _patchwork_of(settings: Settings, model: Any) -> Patchwork:
    if hasattr(model, "patchwork"):
        return model.patchwork()
    if hasattr(model, "sweep_back"):
        return WholePatchwork(model)
    raise SettingError(
        "method",
        f"the model {settings.model} has no sweep_back, which ncmc needs. Add it as docs/models.md "
        "says, or choose another method.",
    )


class Moves:
    """An update is a round: one plain update of the whole lattice, and as many moves as fit."""

    NOTES = ("acceptance",)

    def __init__(self, settings: Settings, model: Model) -> None:
        self._settings, self._model = settings, model
        self.patchwork = _patchwork_of(settings, model)
        self._closing = closing_half(settings)
        self._opening = Sweeps(*(column[::-1].copy() for column in self._closing))
        self._plain = region_updates([WHOLE], settings.n_or, 1.0)
        self.visits_per_move = 2 * count_visits(self.patchwork, self._closing.margin)
        plain_visits = count_visits(model, self._plain.margin)
        self.visits_per_update = plain_visits + self.patchwork.count * self.visits_per_move
        self.sweeps_per_update = len(self._plain.c) + 2 * len(self._closing.c)

    def begin(self, field: Field) -> Walker:
        return Walker(field, np.zeros(2))

    def advance(self, walker: Walker, updates: range, rng: np.random.Generator) -> None:
        for number in updates:
            if (number - self._settings.n_therm) % self._settings.n_relax == 0:
                walker.tally[:] = 0
            self._model.sweep(walker.field, self._settings.beta, self._plain, rng)
            work = self.move(walker, rng)
            walker.tally += np.exp(-np.maximum(work, 0)).sum(), len(work)

    def move(self, walker: Walker, rng: np.random.Generator) -> np.ndarray:
        """Do the moves of a round, and return their work."""
        places = self.patchwork.places(rng)
        jobs, works = list(zip(places, rng.spawn(len(places)), strict=True)), []
        with Pool() as pool:
            for first in range(0, len(jobs), pool.size):
                own = jobs[first : first + pool.size]
                proposals = pool.map(lambda job: self.propose(walker.field, *job), own)
                for (place, stream), (patch, work) in zip(own, proposals, strict=True):
                    works.append(self.settle(walker, patch, place, work, stream))
        return np.concatenate(works)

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

    def propose(
        self, field: Field, place: np.ndarray, rng: np.random.Generator
    ) -> tuple[Field, np.ndarray]:
        """A group of patches after the round trip, and the work of each."""
        patch, beta = self.patchwork.cut(field, place), self._settings.beta
        opening = self.patchwork.sweep(patch, beta, self._opening, False, rng)
        closing = self.patchwork.sweep(patch, beta, self._closing, True, rng)
        c = np.concatenate([[1], self._opening.c, self._closing.c, [1]])
        work = beta * (np.diff(c)[:, None] * np.concatenate([opening, closing[1:]])).sum(axis=0)
        return patch, work[: len(place)]

    def trial(self, field: Field, rng: np.random.Generator) -> int:
        self._model.sweep(field, self._settings.beta, self._plain, rng)
        place = self.patchwork.places(rng)[0]
        patch, work = self.propose(field, place, rng)
        self.patchwork.paste(field, patch, place, np.ones(len(work), bool))
        return len(work) * self.visits_per_move + count_visits(self._model, self._plain.margin)

    def pack(self, walker: Walker) -> Arrays:
        return self._model.pack(walker.field) | {_TALLY: walker.tally.copy()}

    def unpack(self, arrays: Arrays) -> Walker:
        own = {name: array for name, array in arrays.items() if name != _TALLY}
        return Walker(self._model.unpack(own), arrays[_TALLY].copy())

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        walker = self.unpack(arrays)
        return walker.field, {"acceptance": walker.tally[0] / max(walker.tally[1], 1)}
