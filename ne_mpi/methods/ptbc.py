"""Parallel tempering on boundary conditions (Hasenbusch, arXiv:1706.04443).

Replicas at falling c swap their fields.
Every update of a region is done on all replicas, and followed by swaps between neighbours. A swap
of r and r + 1 changes the sum of their actions by

    ΔS = -β (c_r - c_r+1) (S_defect,r - S_defect,r+1) - (s_r - s_r+1) (V_r - V_r+1)

where s V is the bias, and is accepted with min(1, exp(-ΔS)). The periodic replica is moved by a
random vector after the whole lattice and after each outermost region, so that charge enters
everywhere.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from ne_mpi.config.description import Description
from ne_mpi.config.method import Hierarchy
from ne_mpi.config.sections import Sampling
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.keys.section import key
from ne_mpi.keys.values import integer, list_of, real, word_or
from ne_mpi.lattice.protocol import WHOLE, Arrays, Field, Model
from ne_mpi.records import FIELD_LABEL
from ne_mpi.sampling.bias import Bias, Unbiasing, bias_of
from ne_mpi.sampling.parts import Parts, PlainChain
from ne_mpi.sampling.schedules import region_updates, unroll

_NEW, _LEFT_PERIODIC, _REACHED_OPEN = range(3)
TALLIES = ("c", "accepted", "journey", "counts", "labels")
_TUNING_ROUNDS = 6


@dataclass(frozen=True, kw_only=True)
class PTBC(Hierarchy):
    n_replicas: int = key(integer(2, 1024), 0, required=True)
    replicas: str | tuple[float, ...] = key(
        word_or(("linear", "tuned"), list_of(real(0, 1))), "linear"
    )

    name = "ptbc"
    needs: ClassVar[tuple[str, ...]] = ("translate",)

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        is_listed = isinstance(given.get("replicas"), tuple)
        return {"n_replicas": len(given["replicas"])} if is_listed else {}

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        if isinstance(c := self.replicas, str):
            return
        if len(c) != self.n_replicas or c[0] != 1 or any(b >= a for a, b in pairwise(c)):
            raise SettingError(
                "replicas",
                f"replicas is {list(c)}. Give n_replicas = {self.n_replicas} values of c that "
                "fall from 1.",
            )

    @property
    def n_fields(self) -> int:
        return self.n_replicas

    def field_in(self, checkpoint: Arrays) -> Arrays:
        return replica_in(checkpoint, 0) or checkpoint

    def shortened(self) -> Self:
        return replace(super().shortened(), n_replicas=2, replicas="linear")


def replica_in(arrays: Arrays, number: int) -> Arrays:
    """One field from the state of a chain."""
    prefix = f"replica{number}."
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}


@dataclass
class Ladder:
    """The chain's state: a field for each c, from the periodic to the most open, and tallies."""

    fields: list[Field]
    c: np.ndarray
    accepted: np.ndarray
    """For each pair of neighbours, the sum of its acceptance probabilities."""
    journey: np.ndarray
    """For each field, how far it has come on a round trip."""
    counts: np.ndarray
    """Rounds of swaps, and round trips."""
    labels: np.ndarray
    """Each field keeps the number of the replica in which it began."""

    @classmethod
    def of(cls, fields: list[Field], c: np.ndarray) -> "Ladder":
        count = len(c)
        return cls(
            fields,
            c,
            accepted=np.zeros(count - 1),
            journey=np.full(count, _NEW),
            counts=np.zeros(2, np.int64),
            labels=np.arange(count),
        )

    def pairs(self) -> Iterator[int]:
        """Each r that is to try a swap with r + 1: the even ones, and then the odd ones.

        A field that has swapped is next offered a step in the same direction. So it travels, where
        with random pairs it would diffuse (Syed et al., arXiv:1905.02939).
        """
        yield from range(0, len(self.accepted), 2)
        yield from range(1, len(self.accepted), 2)

    def swap(self, r: int) -> None:
        self.fields[r : r + 2] = self.fields[r + 1], self.fields[r]
        for of_fields in (self.journey, self.labels):
            of_fields[r], of_fields[r + 1] = of_fields[r + 1], of_fields[r]

    def end_round(self) -> None:
        self.counts += 1, int(self.journey[0] == _REACHED_OPEN)
        self.journey[0] = _LEFT_PERIODIC
        if self.journey[-1] == _LEFT_PERIODIC:
            self.journey[-1] = _REACHED_OPEN

    def even_out(self) -> None:
        """Move the inner c so that all pairs share the summed rejection rate equally."""
        rejection = np.maximum(1 - self.accepted / self.counts[0], 1e-3)
        barrier = np.append(0, np.cumsum(rejection))
        self.c = np.interp(np.linspace(0, barrier[-1], len(barrier)), barrier, self.c)

    def forget_rates(self) -> None:
        self.accepted[:] = 0
        self.counts[:] = 0


def build(setup: Setup, model: Model) -> Parts:
    bias = bias_of(setup, model)
    return Parts(ParallelTempering(setup, model, bias), Unbiasing(bias))


def _with_labels(arrays: Arrays) -> Arrays:
    """Add the labels of the fields, which the checkpoints of formats 1 and 2 lack."""
    return {"labels": np.arange(len(arrays["c"]))} | arrays


class ParallelTempering:
    notes: tuple[str, ...] = ("replica_c", "swap_rate", "round_trips", FIELD_LABEL)

    def __init__(self, setup: Setup, model: Model, bias: Bias) -> None:
        self._method = method = setup.section(PTBC)
        self._sampling = setup.sampling
        self._beta = setup.theory.beta
        self._model = model
        self._bias = bias
        self._margins = [WHOLE, *unroll(method.hierarchy)]
        self._one_replica = PlainChain(setup, model, self._beta, 1.0, method.hierarchy, bias)
        self.visits_per_update = method.n_replicas * self._one_replica.visits_per_update
        self.sweeps_per_update = method.n_replicas * self._one_replica.sweeps_per_update
        # Tuning periods double in length, and leave the last quarter for settling.
        tuned = range(_TUNING_ROUNDS if method.replicas == "tuned" else 0)
        self._tune_after = {3 * setup.sampling.n_therm // 4 >> k for k in tuned}

    def begin(self, field: Field) -> Ladder:
        c = self._first_couplings()
        return Ladder.of([self._model.unpack(self._model.pack(field)) for _ in c], c)

    def advance(self, ladder: Ladder, updates: range, rng: np.random.Generator) -> None:
        for number in updates:
            self._update(ladder, rng)
            if number + 1 in self._tune_after:
                ladder.even_out()
            if number + 1 in (*self._tune_after, self._sampling.n_therm):
                ladder.forget_rates()

    def pack(self, ladder: Ladder) -> Arrays:
        arrays = {name: getattr(ladder, name).copy() for name in TALLIES}
        for r, field in enumerate(ladder.fields):
            arrays |= {f"replica{r}.{name}": a for name, a in self._model.pack(field).items()}
        return arrays

    def unpack(self, arrays: Arrays) -> Ladder:
        fields = [self._model.unpack(replica_in(arrays, r)) for r in range(len(arrays["c"]))]
        return Ladder(fields, *(_with_labels(arrays)[name].copy() for name in TALLIES))

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        rounds, trips = arrays["counts"]
        return self._model.unpack(replica_in(arrays, 0)), {
            "replica_c": arrays["c"],
            "swap_rate": arrays["accepted"] / max(rounds, 1),
            "round_trips": trips,
            FIELD_LABEL: _with_labels(arrays)["labels"][0],
        }

    def _first_couplings(self) -> np.ndarray:
        given = self._method.replicas
        return self._even_couplings() if isinstance(given, str) else np.array(given)

    def _even_couplings(self) -> np.ndarray:
        return np.linspace(1, 0, self._method.n_replicas)

    def _update(self, ladder: Ladder, rng: np.random.Generator) -> None:
        sweeps = {
            margin: [region_updates([margin], self._sampling.n_or, c) for c in ladder.c]
            for margin in set(self._margins)
        }
        for margin in self._margins:
            defect_actions = [
                self._bias.sweep(field, self._beta, own, rng).defect_action[-1]
                for field, own in zip(ladder.fields, sweeps[margin], strict=True)
            ]
            self._swap(ladder, defect_actions, rng)
            if margin in self._margins[:2]:
                ladder.fields[0] = self._bias.translate(ladder.fields[0], rng)

    def _swap(self, ladder: Ladder, defect_actions: list[float], rng: np.random.Generator) -> None:
        c = ladder.c
        s = self._bias.strength(self._beta, c).tolist()
        slopes = [self._beta * action for action in defect_actions]  # dS/dc
        V = [self._bias.potential(field) for field in ladder.fields]
        for r in ladder.pairs():
            gain = (c[r] - c[r + 1]) * (slopes[r] - slopes[r + 1])
            gain += (s[r] - s[r + 1]) * (V[r] - V[r + 1])
            probability = math.exp(min(gain, 0.0))
            ladder.accepted[r] += probability
            if rng.random() < probability:
                ladder.swap(r)
                for of_fields in (slopes, V):
                    of_fields[r : r + 2] = of_fields[r + 1], of_fields[r]
        ladder.end_round()


METHOD = PTBC
