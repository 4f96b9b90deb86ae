"""Multicanonical sampling: each method, with the action S + s V(Q). See docs/multicanonical.md.

The strength s is 1 on the periodic lattice and falls to 0 where the defect is open. With the same
V there, the open lattice would hardly ever have Q = 0, and nothing would be gained.

Taking the bias off again is work like any other. So the weight of a record is still exp(-W).
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.cpu import real_type
from ne_mpi.models.protocol import WHOLE, Biasable, Field, Sweeps
from ne_mpi.models.winding import Bias
from ne_mpi.sampling.evolution import BetaEvolution, DefectEvolution
from ne_mpi.sampling.ncmc import Moves, Walker
from ne_mpi.sampling.prior import Prior
from ne_mpi.sampling.ptbc import Ladder, Tempering

KNOTS = np.linspace(0, 1, 33) ** 2
"""The parts of the way, from the prior to the target, at which the strength is known."""


class Biased:
    """A model whose sweeps leave exp(-S - s V) stationary. All else is passed on to it."""

    def __init__(self, settings: Settings, model: Biasable) -> None:
        self._settings, self._model = settings, model
        self._most = model.sites(WHOLE) // 2 + 1
        self._V = np.interp(range(-self._most, self._most + 1), *np.transpose(settings.potential))
        self._bias = Bias.of(self._V, real_type(settings.precision))
        self._strengths = np.array(settings.learned.strength or KNOTS)
        self.heats: list[np.ndarray] | None = None
        """If it is a list, each call of `sweep` adds how much its sweeps have raised s V."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def potential(self, field: Field) -> float:
        return float(self._V[self._most + self._model.charge(field)])

    def strength(self, beta: float, c: np.ndarray) -> np.ndarray:
        s = self._settings
        if s.method == "beta":
            way = np.full(len(c), (beta - s.beta_prior) / (s.beta - s.beta_prior or 1))
        else:
            way = (c - s.c_prior) / (1 - s.c_prior)
        return np.asarray(np.interp(way, KNOTS, self._strengths))

    def sweep(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator
    ) -> np.ndarray:
        strength, heat = self.strength(beta, sweeps.c), np.zeros(len(sweeps.c))
        if self.heats is not None:
            self.heats.append(heat)
        bias = self._bias._replace(strength=strength, heat=heat)
        return self._model.sweep_with_bias(field, beta, sweeps, rng, bias)


class BiasedEvolution:
    """The prior has no bias. It is put on along the way, and taken off at the end.

    So its work is minus its heat: what the updates have added to s V by changing Q.
    """

    def __init__(self, kind: Any, settings: Settings, model: Biasable) -> None:
        self._model = Biased(settings, model)
        self._heats = self._model.heats = list[np.ndarray]()
        self._evolution = kind(settings, self._model)
        self.visits = self._evolution.visits

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        for work in self._evolution.run(field, rng):
            heat = np.concatenate(self._heats).reshape(len(work), -1).sum(axis=1)
            self._heats.clear()
            yield work - heat


class Unbiasing:
    """For the methods whose snapshots are in equilibrium with the bias: W = -V(Q)."""

    visits = 0

    def __init__(self, settings: Settings, model: Biasable) -> None:
        self._model = Biased(settings, model)

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        yield np.array([-self._model.potential(field)])


class BiasedChain(Prior):
    """A test on V can only refuse, so sweeps reach a rare charge no sooner than without it.

    A model that can `jump` to the next sector tries that after each update. V makes it pass.
    """

    def __init__(self, settings: Settings, model: Biasable) -> None:
        self._biased: Any = Biased(settings, model)
        super().__init__(settings, self._biased)
        self._jump = getattr(model, "jump", None)
        self.visits_per_update += model.sites(WHOLE) if self._jump else 0

    def advance(self, field: Field, updates: range, rng: np.random.Generator) -> None:
        if not self._jump:
            super().advance(field, updates, rng)
            return
        for _ in updates:
            super().advance(field, range(1), rng)
            proposed, rise = self._jump(field, self._beta, 1 if rng.random() < 0.5 else -1)
            rise += self._biased.potential(proposed) - self._biased.potential(field)
            if rng.standard_exponential() > rise:
                field[...] = proposed


class BiasedTempering(Tempering):
    def __init__(self, settings: Settings, model: Biasable) -> None:
        self._biased: Any = Biased(settings, model)
        super().__init__(settings, self._biased)

    def _bias(self, ladder: Ladder) -> tuple[list[float], list[float]]:
        strengths = self._biased.strength(self._settings.beta, ladder.c)
        return strengths.tolist(), [self._biased.potential(field) for field in ladder.fields]


class BiasedMoves(Moves):
    """The proposals know nothing of V, and stay independent. Their tests are taken in turn."""

    def __init__(self, settings: Settings, model: Biasable) -> None:
        self._biased: Any = Biased(settings, model)
        super().__init__(settings, self._biased)

    def settle(
        self,
        walker: Walker,
        patch: Field,
        place: np.ndarray,
        work: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        old, V = self.patchwork.cut(walker.field, place), self._biased.potential(walker.field)
        work = work.copy()
        for move, alone in enumerate(np.eye(len(work), dtype=bool)):
            walker.field = self.patchwork.paste(walker.field, patch, place, alone)
            proposed = self._biased.potential(walker.field)
            work[move] += proposed - V
            if rng.standard_exponential() > work[move]:
                V = proposed
            else:
                walker.field = self.patchwork.paste(walker.field, old, place, alone)
        return work


WITH_BIAS: dict[str, tuple[Any, Any]] = {
    "jarzynski": (Prior, partial(BiasedEvolution, DefectEvolution)),
    "beta": (Prior, partial(BiasedEvolution, BetaEvolution)),
    "periodic": (BiasedChain, Unbiasing),
    "ptbc": (BiasedTempering, Unbiasing),
    "ncmc": (BiasedMoves, Unbiasing),
}
