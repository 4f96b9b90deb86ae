"""Parallel tempering on boundary conditions (Hasenbusch, arXiv:1706.04443).

Replica 0 is periodic and the last is open. Every update of a region is done on all replicas,
and followed by swaps between neighbours. The periodic replica is moved by a random vector
after the whole lattice and after each outermost region, so that charge enters everywhere.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.models.protocol import WHOLE, Arrays, Field, Model
from ne_mpi.sampling.prior import Prior
from ne_mpi.sampling.schedules import count_visits, region_updates, unroll, update

_NEW, _LEFT_PERIODIC, _REACHED_OPEN = 0, 1, 2
_TUNING_ROUNDS = 6


@dataclass
class Ladder:
    fields: list[Field]
    c: np.ndarray
    accepted: np.ndarray
    """For each pair of neighbours, the sum of its acceptance probabilities."""
    journey: np.ndarray
    """For each field, how far it has come on a round trip."""
    counts: np.ndarray
    """Rounds of swaps and round trips. Like `accepted`, they restart after thermalisation."""


class Tempering:
    NOTES = ("replica_c", "swap_rate", "round_trips")

    def __init__(self, settings: Settings, model: Model) -> None:
        self._settings, self._model = settings, model
        self._margins = [WHOLE, *unroll(settings.hierarchy)]
        self._widest = self._margins[:2]
        one_replica = update(settings, 1.0)
        self.visits_per_update = settings.n_replicas * count_visits(model, one_replica.margin)
        self.sweeps_per_update = settings.n_replicas * len(one_replica.c)
        # Tuning periods double in length, and leave the last quarter for settling.
        tuned = range(_TUNING_ROUNDS if settings.replicas == "tuned" else 0)
        self._tune_after = {3 * settings.n_therm // 4 >> k for k in tuned}

    def begin(self, field: Field) -> Ladder:
        n, given = self._settings.n_replicas, self._settings.replicas
        c = np.linspace(1, 0, n) if isinstance(given, str) else np.array(given)
        fields = [self._model.unpack(self._model.pack(field)) for _ in range(n)]
        return Ladder(fields, c, np.zeros(n - 1), np.full(n, _NEW), np.zeros(2, np.int64))

    def advance(self, ladder: Ladder, updates: range, rng: np.random.Generator) -> None:
        for number in updates:
            self._update(ladder, rng)
            if number + 1 in self._tune_after:
                _even_out(ladder)
            if number + 1 in self._tune_after or number + 1 == self._settings.n_therm:
                ladder.accepted[:] = ladder.counts[:] = 0

    def _update(self, ladder: Ladder, rng: np.random.Generator) -> None:
        model, beta, n_or = self._model, self._settings.beta, self._settings.n_or
        sweeps = {m: [region_updates([m], n_or, c) for c in ladder.c] for m in set(self._margins)}
        for margin in self._margins:
            pairs = zip(ladder.fields, sweeps[margin], strict=True)
            defect_actions = [model.sweep(field, beta, own, rng)[-1] for field, own in pairs]
            _swap(ladder, [beta * s for s in defect_actions], *self._bias(ladder), rng)
            if margin in self._widest:
                ladder.fields[0] = model.translate(ladder.fields[0], rng)

    def _bias(self, ladder: Ladder) -> tuple[list[float], list[float]]:
        """Of a term s V in the action: the s of each replica, and the V of its field."""
        return [0.0] * len(ladder.c), [0.0] * len(ladder.c)

    def trial(self, field: Field, rng: np.random.Generator) -> int:
        return Prior(self._settings, self._model).trial(field, rng)

    def pack(self, ladder: Ladder) -> Arrays:
        arrays = {name: getattr(ladder, name).copy() for name in _BOOKKEEPING}
        for r, field in enumerate(ladder.fields):
            arrays |= {f"replica{r}.{name}": a for name, a in self._model.pack(field).items()}
        return arrays

    def unpack(self, arrays: Arrays) -> Ladder:
        fields = [self._replica(arrays, r) for r in range(self._settings.n_replicas)]
        return Ladder(fields, *(arrays[name].copy() for name in _BOOKKEEPING))

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        rounds, trips = arrays["counts"]
        return self._replica(arrays, 0), {
            "replica_c": arrays["c"],
            "swap_rate": arrays["accepted"] / max(rounds, 1),
            "round_trips": trips,
        }

    def _replica(self, arrays: Arrays, r: int) -> Field:
        prefix = f"replica{r}."
        own = {
            name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)
        }
        return self._model.unpack(own)


_BOOKKEEPING = ("c", "accepted", "journey", "counts")


def _swap(
    ladder: Ladder, slopes: list[float], s: list[float], V: list[float], rng: np.random.Generator
) -> None:
    """Metropolis swaps of the even pairs, then the odd ones. `slopes` are dS/dc."""
    n_pairs, c, journey = len(ladder.accepted), ladder.c, ladder.journey
    for r in [*range(0, n_pairs, 2), *range(1, n_pairs, 2)]:
        gain = (c[r] - c[r + 1]) * (slopes[r] - slopes[r + 1])
        probability = math.exp(min(gain + (s[r] - s[r + 1]) * (V[r] - V[r + 1]), 0.0))
        ladder.accepted[r] += probability
        if rng.random() < probability:
            for items in (ladder.fields, slopes, V, journey):
                items[r], items[r + 1] = items[r + 1], items[r]
    ladder.counts += 1, int(journey[0] == _REACHED_OPEN)
    journey[0] = _LEFT_PERIODIC
    if journey[-1] == _LEFT_PERIODIC:
        journey[-1] = _REACHED_OPEN


def _even_out(ladder: Ladder) -> None:
    """Move the inner c so that all pairs share the summed rejection rate equally."""
    rejection = np.maximum(1 - ladder.accepted / ladder.counts[0], 1e-3)
    barrier = np.append(0, np.cumsum(rejection))
    ladder.c = np.interp(np.linspace(0, barrier[-1], len(barrier)), barrier, ladder.c)
