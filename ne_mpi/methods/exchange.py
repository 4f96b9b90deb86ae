"""Tempering whose swaps are pairs of short local evolutions (Bonanno et al., arXiv:2611.34367).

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

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.config.description import Description
from ne_mpi.config.method import DefectRamp
from ne_mpi.config.regions import Tier
from ne_mpi.config.sections import Sampling
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.protocol import WHOLE, Field, Model, Sweeps
from ne_mpi.methods.ptbc import PTBC, Ladder, ParallelTempering
from ne_mpi.sampling.bias import Bias, Unbiasing, bias_of
from ne_mpi.sampling.parts import Parts
from ne_mpi.sampling.schedules import (
    count_visits,
    local_sweeps,
    progress,
    region_updates,
    require_sweep_back,
    reversed_sweeps,
    unroll,
)

_BYTES_PER_STEP = 40  # Each pair of neighbours keeps the sweeps of both ways.
_KNOTS = 1024


@dataclass(frozen=True, kw_only=True)
class Exchange(PTBC, DefectRamp):
    name = "exchange"
    needs = ("translate", "sweep_back")
    unfreeze = "Raise L_d, n_step or n_relax, or lower c_prior"

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        """The ramps are those of local moves. A list of replicas ends at c_prior."""
        of_moves = model.move_defaults
        found = {key: of_moves[key] for key in ("c_prior", "friction", "levels") if key in of_moves}
        if isinstance(listed := given.get("replicas"), tuple) and listed:
            found["c_prior"] = listed[-1]
        return found | super().defaults(given, model)

    def uses(self, name: str) -> bool:
        return name != "protocol"  # It would list one ramp, and here each pair has its own.

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        if not isinstance(self.replicas, str) and self.replicas[-1] != self.c_prior:
            raise SettingError(
                "c_prior",
                f"c_prior is {self.c_prior:g}, but the replicas end at {self.replicas[-1]:g}. "
                "Both name the lowest c, so drop c_prior.",
            )

    def table_bytes(self, sampling: Sampling) -> int:
        return super().table_bytes(sampling) + _BYTES_PER_STEP * self.n_step * self.n_replicas

    def pilot_keys(self) -> dict[str, Any]:
        return {"method": "jarzynski"}


class Passage(NamedTuple):
    """The ramp of c from one replica to its neighbour."""

    sweeps: Sweeps
    changes: np.ndarray
    """Δc before each sweep, and after the last."""

    def reversed(self) -> "Passage":
        return Passage(reversed_sweeps(self.sweeps), -self.changes[::-1])


def first_step(method: Exchange) -> int:
    """Ramps begin half way through the cycle of the levels.

    Otherwise the widest sweep would come at an end, where one field is still in equilibrium.
    """
    return method.levels[-1].every // 2


class Ramps:
    """The values of c: those of the replicas, and those of the steps from one to the next.

    Both are spread evenly in the distance ∫ √friction dc, so that all steps dissipate alike.
    """

    def __init__(self, method: Exchange) -> None:
        self._distance = np.linspace(0, 1, _KNOTS + 1)
        self._c = method.c_prior + (1 - method.c_prior) * progress(method, _KNOTS)
        steps = first_step(method) + np.arange(method.n_step)
        self._sweeps = local_sweeps(method.levels, steps)
        self.margin = self._sweeps.margin

    def spread(self, first: float, last: float, count: int) -> np.ndarray:
        """Space so many values of c from the first to the last."""
        start, end = np.interp([first, last], self._c, self._distance)
        c = np.interp(np.linspace(start, end, count), self._distance, self._c)
        return np.concatenate([[first], c[1:-1], [last]])

    def between(self, first: float, last: float) -> Passage:
        c = self.spread(first, last, len(self.margin) + 2)
        return Passage(self._sweeps._replace(c=c[1:-1]), np.diff(c))


def build(setup: Setup, model: Model) -> Parts:
    bias = bias_of(setup, model)
    return Parts(Exchanges(setup, model, bias), Unbiasing(bias))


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
    """The work of both evolutions, with the change of the bias."""


class Exchanges(ParallelTempering):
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
        ramp: Passage,
        sweep: Callable[[Field, float, Sweeps, np.random.Generator], np.ndarray],
        rng: np.random.Generator,
    ) -> tuple[Field, float]:
        """All sweeps go in one call, since a model may reorder those that do not interact."""
        copy = self._copy(field)
        before = self._model.defect_action(copy)
        after = sweep(copy, self._beta, ramp.sweeps, rng)
        return copy, self._beta * float((ramp.changes * np.append(before, after)).sum())

    def _ramps_between(self, upper: float, lower: float) -> tuple[Passage, Passage]:
        down = self._ramps.between(upper, lower)
        return down, down.reversed()

    def _copy(self, field: Field) -> Field:
        if quick_copy := getattr(self._model, "copy", None):
            return quick_copy(field)
        return self._model.unpack(self._model.pack(field))


METHOD = Exchange
