"""Replicas at falling c, which swap their fields.

Every update of a region is done on all replicas, and followed by swaps between neighbours. A swap
of r and r + 1 changes the sum of their actions by

    ΔS = -β (c_r - c_r+1) (S_defect,r - S_defect,r+1) - (s_r - s_r+1) (V_r - V_r+1)

where s V is the bias, and is accepted with min(1, exp(-ΔS)). The periodic replica is moved by a
random vector after the whole lattice and after each outermost region, so that charge enters
everywhere.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE, Arrays, Field, Model
from ne_mpi.methods.ptbc import PTBC, replica_in
from ne_mpi.methods.ptbc.ladder import TALLIES, Ladder
from ne_mpi.records import FIELD_LABEL
from ne_mpi.sampling.bias import Bias, Unbiasing, bias_of
from ne_mpi.sampling.parts import Parts
from ne_mpi.sampling.plain import PlainChain
from ne_mpi.sampling.schedules import region_updates, unroll
from ne_mpi.sampling.workload import (
    Kind,
    Step,
    Workload,
    sweep_kind,
    times,
    update_steps,
    updates_of_regions,
)

_TUNING_ROUNDS = 6


def build(setup: Setup, model: Model) -> Parts:
    bias = bias_of(setup, model)
    return Parts(Tempering(setup, model, bias), Unbiasing(bias))


def workload(setup: Setup) -> Workload:
    method = setup.section(PTBC)
    replica = update_steps(sweep_kind(setup), setup.sampling.n_or, method.hierarchy)
    regions = updates_of_regions(method.hierarchy)
    replica[Step(Kind.TURN_TO_REGION)] = regions.total()  # Swaps come between any two.
    update = times(method.n_replicas, replica)
    update[Step(Kind.TRANSLATE)] = 1 + (regions[method.hierarchy[0].margin] if regions else 0)
    return Workload(update, Counter({Step(Kind.SNAPSHOT): method.n_replicas // 2}))


def _with_labels(arrays: Arrays) -> Arrays:
    """The checkpoints of formats 1 and 2 have none."""
    return {"labels": np.arange(len(arrays["c"]))} | arrays


class Tempering:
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

    def trial(self, field: Field, rng: np.random.Generator) -> int:
        return self._one_replica.trial(field, rng)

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
