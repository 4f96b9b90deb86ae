"""The pilot of a multicanonical run: how much rarer |Q| = 1 is than Q = 0, all along the way.

The prior shows that ratio directly. From there on, evolutions that are locked into one of the two
sectors give its free energy by Jarzynski's equality. So no rare event is waited for.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ne_mpi.config.settings import Learned, Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import build_model
from ne_mpi.models.protocol import Biasable
from ne_mpi.sampling import streams
from ne_mpi.sampling.bias import KNOTS, WITH_BIAS
from ne_mpi.sampling.prior import Prior

_EVOLUTIONS = 16  # In each sector. With Var W ≤ 1 they give V to about 0.3, which is plenty.
_LENGTHS = (32, 64, 128, 256, 512, 1024, 2048)
_UPDATES_PER_DRAW, _MOST_DRAWS, _FIRST_DRAW = 5, 5000, 40
_WALL = 1000.0


class Halted(Exception):
    """The pilot was asked to stop."""


class _NeverSeen(Exception):
    """The prior does not visit this sector."""


def needs_pilot(settings: Settings) -> bool:
    has_way = settings.has_work or settings.method == "ptbc"
    is_wanted = settings.multicanonical == "auto" or (settings.is_biased and has_way)
    return is_wanted and not settings.learned.strength


def learn(settings: Settings, must_halt: Callable[[], bool] = bool) -> Learned:
    pilot = _Pilot(settings, must_halt)
    try:
        for n_step in _LENGTHS:
            works = pilot.locked_works(n_step)
            if works[:, :, -1].var(axis=1).max() <= 1:
                break
    except _NeverSeen as sector:
        if settings.multicanonical != "auto":  # Any strengths are exact.
            return Learned(0.0, tuple(KNOTS.tolist()), pilot.visits)
        key = "beta_prior" if settings.method == "beta" else "c_prior"
        remedy = f"Lower {key}" if getattr(settings, key) else "Raise L_d, or lower theta"
        raise SettingError(
            "multicanonical",
            f"the prior hardly ever has |Q| = {sector}, so V cannot be learned. {remedy}.",
        ) from None
    neutral, charged = -np.logaddexp.reduce(-works, axis=1)
    rise = charged - neutral
    strength = np.clip(rise / rise[-1], 0, 1) if rise[-1] > 1 else KNOTS
    depth = max(0.0, rise[-1] + np.log(pilot.seen[0] / pilot.seen[1]))
    return Learned(round(float(depth), 2), tuple(strength.round(4).tolist()), pilot.visits)


class _Pilot:
    """It has a defect even if the run has none."""

    def __init__(self, settings: Settings, must_halt: Callable[[], bool]) -> None:
        self._settings = replace(
            settings,
            method="beta" if settings.method == "beta" else "jarzynski",
            L_d=settings.L_d or 2,
            c_prior=settings.c_prior if settings.has_work else 0.0,
            schedule="sweep",
            friction=(),
            hierarchy=(),
            n_or=4,
            learned=Learned(strength=(1.0,) * len(KNOTS)),
        )
        self._model, self._must_halt = cast(Biasable, build_model(self._settings)), must_halt
        self._prior, self._rng = (
            Prior(self._settings, self._model),
            streams.pilot_stream(settings.seed),
        )
        self._field = self._model.start(False, self._rng)
        self.seen, self.visits = [0, 0], 0
        for _ in range(_FIRST_DRAW):
            self._draw()

    def locked_works(self, n_step: int) -> np.ndarray:
        """[|Q|, evolution, knot]: the work so far."""
        protocol = tuple((np.arange(1, n_step + 1) / n_step) ** 2)
        settings = replace(self._settings, n_step=n_step, protocol=protocol)
        evolutions, works = [], list[list[np.ndarray]]()
        for sector in (0, 1):
            walls = tuple((Q, _WALL * (abs(Q) != sector)) for Q in range(-2, 3))
            locked = replace(settings, multicanonical=walls)
            evolutions.append(WITH_BIAS[settings.method][1](locked, self._model))
            works.append([])
        for _ in range(_MOST_DRAWS):
            if (sector := self._draw()) > 1:
                continue
            self.seen[sector] += 1
            if len(works[sector]) < _EVOLUTIONS:
                copy = self._model.unpack(self._model.pack(self._field))
                steps = np.concatenate([[0], *evolutions[sector].run(copy, self._rng)])
                works[sector].append(np.cumsum(steps)[:: n_step // (len(KNOTS) - 1)])
                self.visits += evolutions[sector].visits
            if min(map(len, works)) == _EVOLUTIONS:
                return np.array(works)
        raise _NeverSeen(int(len(works[1]) < len(works[0])))

    def _draw(self) -> int:
        """Advance the prior, and return its |Q|."""
        if self._must_halt():
            raise Halted
        self._prior.advance(self._field, range(_UPDATES_PER_DRAW), self._rng)
        self.visits += _UPDATES_PER_DRAW * self._prior.visits_per_update
        return abs(self._model.charge(self._field))
