"""The pilot of a multicanonical run: how much rarer |Q| = 1 is than Q = 0, all along the way.

The prior shows that ratio directly. From there on, evolutions that are locked into one of the two
sectors give its free energy by Jarzynski's equality. So no rare event is waited for.
"""

from collections.abc import Callable
from typing import cast

import numpy as np

from ne_mpi.config import catalog
from ne_mpi.config.building import build_model
from ne_mpi.config.sections import Learned
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.protocol import Biasable
from ne_mpi.sampling import streams
from ne_mpi.sampling.bias import KNOTS
from ne_mpi.sampling.sampler import parts_of

_EVOLUTIONS = 16  # In each sector. With Var W ≤ 1 they give V to about 0.3, which is plenty.
_LENGTHS = (32, 64, 128, 256, 512, 1024, 2048)
_UPDATES_PER_DRAW, _MOST_DRAWS, _FIRST_DRAW = 5, 5000, 40
_WALL = 1000.0


class Halted(Exception):
    """The pilot was asked to stop."""


class _NeverSeen(Exception):
    """The prior does not visit this sector."""


def needs_pilot(setup: Setup) -> bool:
    bias = setup.bias
    is_wanted = bias.multicanonical == "auto" or (bias.is_on and setup.method.has_prior)
    return is_wanted and not setup.bias.learned.strength


def learn(setup: Setup, must_halt: Callable[[], bool] = bool) -> Learned:
    if own := catalog.file_of_model(setup.theory.model, "pilot"):
        return own.learn(setup, must_halt)
    pilot = _Pilot(setup, must_halt)
    try:
        for n_step in _LENGTHS:
            works = pilot.locked_works(n_step)
            if works[:, :, -1].var(axis=1).max() <= 1:
                break
    except _NeverSeen as sector:
        if setup.bias.multicanonical != "auto":  # Any strengths are exact.
            return Learned(0.0, tuple(KNOTS.tolist()), pilot.visits)
        to_lower = [key for key in ("beta_prior", "c_prior") if setup.as_keys()[key]]
        remedy = f"Lower {to_lower[0]}" if to_lower else "Raise L_d, or lower theta"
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
    """Evolutions that are locked into one sector. They have a defect even if the run has none."""

    def __init__(self, setup: Setup, must_halt: Callable[[], bool]) -> None:
        self._setup = setup.changed(
            L_d=setup.defect.L_d or 2,
            schedule="sweep",
            n_step=1,
            protocol="linear",
            friction=(),
            hierarchy=(),
            n_or=4,
            learned=Learned(strength=(1.0,) * len(KNOTS)),
            **setup.method.pilot_keys(),
        )
        self._model = cast(Biasable, build_model(self._setup))
        self._must_halt = must_halt
        self._prior = parts_of(self._setup, self._model).markov
        self._rng = streams.pilot_stream(setup.sampling.seed)
        self._field = self._model.start(False, self._rng)
        self.seen = [0, 0]
        self.visits = 0
        for _ in range(_FIRST_DRAW):
            self._draw()

    def locked_works(self, n_step: int) -> np.ndarray:
        """[|Q|, evolution, knot]: the work so far."""
        protocol = tuple((np.arange(1, n_step + 1) / n_step) ** 2)
        setup = self._setup.changed(n_step=n_step, protocol=protocol)
        evolutions = []
        works = list[list[np.ndarray]]()
        for sector in (0, 1):
            walls = tuple((Q, _WALL * (abs(Q) != sector)) for Q in range(-2, 3))
            locked = setup.changed(multicanonical=walls)
            evolutions.append(parts_of(locked, self._model).evolution)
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
        return round(abs(self._model.charge(self._field)))
