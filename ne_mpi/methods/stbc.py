"""Simulated tempering on boundary conditions: one field, whose c is a variable of the chain.

c takes the values c_k of a ladder of rungs. The chain samples the field U and the rung k together:

    p(U, k) ∝ exp(-S(U, c_k) + g_k)

At a fixed k this is the theory at c_k, whatever the weights g are. They only set how long the chain
stays on each rung. That is in proportion to exp(g_k - F_k), where F is the free energy. So the
shares that we want need g_k = F_k + ln share_k. F is learned from its slope, dF/dc = ⟨dS/dc⟩.

A step is one sweep at a fixed c, and then a new c at a fixed field. Both keep p(U, k).
An update goes on until the step that ends at c = 1, and then shifts the field by a random vector.

Why it is exact: a Markov chain that is looked at only while it is in some set is a Markov chain
again, and its distribution is the old one given that set. Given c = 1, that is the periodic theory.
So measurements must be counted in returns to c = 1, and never in steps.

That holds for any weights that do not depend on the present field. They are first learned before
the first update, and then refined in rounds, each at least as long as the thermalisation. A round
takes the weights that were known a whole round before it. So its field has forgotten the steps that
they came from, as it has forgotten its start. lattice/tempering_steps.py does a step.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ne_mpi.config.description import Description
from ne_mpi.config.method import DefectRamp
from ne_mpi.config.sections import Sampling
from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError, SettingError
from ne_mpi.keys.section import key
from ne_mpi.keys.values import real
from ne_mpi.lattice.protocol import WHOLE, Arrays, Field, Model, Sweeps
from ne_mpi.lattice.tempering import CLOSED, N_RUNGS, OPEN, Ladder, Tempering
from ne_mpi.sampling.bias import Bias, Unbiasing, bias_of
from ne_mpi.sampling.parts import Parts
from ne_mpi.sampling.schedules import local_sweeps, progress, region_updates

PREFIX = "stbc."
"""It begins the names of what a checkpoint holds beside the field."""
_BARRED = -1e30
_FEWEST_TRIPS = 4
"""After n round trips, F is known to about √(2 / n)."""
_LOST_AFTER = 100
"""An update is given up after so many times the steps that the learning took."""
_CYCLES_WORTH_A_MESSAGE = 100
log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class STBC(DefectRamp):
    """`n_step` counts the local steps of an update."""

    open_share: float = key(real(0, 0.9), 0.2)

    name = "stbc"
    defect_keys = ("L_d", "n_defects", "defect_shape")
    has_prior = True
    needs = ("translate",)
    thermalisations = 2  # It learns its weights in the first.
    unfreeze = "Raise L_d, open_share or n_relax, or lower c_prior"

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        """The keys that the model recommends, or else those of local moves."""
        known = {**model.move_defaults, **model.rules.recommended.get(cls.name, {})}
        return {key: known[key] for key in ("c_prior", "levels") if key in known}

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        if not sampling.n_therm:
            raise SettingError(
                "n_therm", "n_therm is 0, but stbc must first learn its weights. Give about 100."
            )

    def uses(self, name: str) -> bool:
        return name != "protocol"  # c follows no plan.

    def pilot_keys(self) -> dict[str, Any]:
        return {"method": "jarzynski"}

    def field_in(self, checkpoint: Arrays) -> Arrays:
        return {name: a for name, a in checkpoint.items() if not name.startswith(PREFIX)}


class Rungs:
    """The values that c may take, and the share of the steps that each is to get."""

    def __init__(self, method: STBC, steps_per_update: int) -> None:
        self.c = method.c_prior + (1 - method.c_prior) * progress(method, N_RUNGS - 1)[::-1]
        self.c[CLOSED] = 1.0
        # A chain returns to a set of share s after 1 / s steps on average (Kac's lemma).
        closed = 1 / steps_per_update
        shares = np.full(N_RUNGS, (1 - method.open_share) / (N_RUNGS - 1))
        shares[OPEN] += method.open_share
        shares *= 1 - closed
        shares[CLOSED] = closed
        self._log_shares = np.log(shares)

    def weights(self, slope_sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """g, from the sums of dS/dc on each rung.

        Beyond the rungs seen so far, the slope is taken to stay as it is. F is concave, so that
        overrates it there, and draws the chain on to the others.
        """
        seen = np.flatnonzero(counts)
        slope = np.interp(np.arange(N_RUNGS), seen, slope_sums[seen] / counts[seen])
        rises = np.diff(self.c) * (slope[1:] + slope[:-1]) / 2
        return np.asarray(np.append(0, np.cumsum(rises)) + self._log_shares)


def staying_open() -> np.ndarray:
    """The weights with which a chain begins."""
    return np.where(np.arange(N_RUNGS) == OPEN, 0.0, _BARRED)


@dataclass
class TemperingState:
    """The state of the chain: a field, its rung, the weights of all rungs, and some counts."""

    field: Field
    weights: np.ndarray
    next_weights: np.ndarray
    """Those of the next round."""
    slope_sums: np.ndarray
    """The sum of dS/dc on each rung."""
    slope_counts: np.ndarray
    cycles_to_learn: int
    """Also the number of updates in a round."""
    has_learned: bool = False
    earlier_span: float = 0.0
    """The `span` half way through the learning so far."""
    rung: int = OPEN
    steps: int = 0
    """The steps since the start, which say what sweep of the cycle is next."""
    has_opened: bool = False
    """Whether the defect has been open since it was last closed."""
    round_trips: int = 0
    visits: int = 0
    """The site visits since the last measurement."""

    @classmethod
    def of(cls, field: Field, cycles_to_learn: int) -> Self:
        sums, counts = np.zeros(N_RUNGS), np.zeros(N_RUNGS)
        return cls(field, staying_open(), staying_open(), sums, counts, cycles_to_learn)

    @property
    def span(self) -> float:
        """The difference of the weights at the two ends. Its error is that of ΔF."""
        return float(self.weights[OPEN] - self.weights[CLOSED])

    def pack(self) -> Arrays:
        """The arrays of all but the field."""
        return {PREFIX + name: np.array(getattr(self, name), ndmin=1) for name in _STORED}

    @classmethod
    def unpack(cls, field: Field, arrays: Arrays) -> Self:
        in_format_3 = {PREFIX + "next_weights": arrays[PREFIX + "weights"]}
        arrays = in_format_3 | arrays
        stored = (arrays[PREFIX + name] for name in _STORED)
        values: list[Any] = [a.item() if a.size == 1 else a.copy() for a in stored]
        return cls(field, *values)


_STORED = [entry.name for entry in fields(TemperingState)[1:]]


def build(setup: Setup, model: Model) -> Parts:
    bias = bias_of(setup, model)
    return Parts(SimulatedTempering(setup, model, bias), Unbiasing(bias))


def cycle_of(method: STBC, n_or: int) -> Sweeps:
    """The n_step local sweeps, with the n_or + 1 of the whole lattice spread evenly among them."""
    _, margin, heat_bath = local_sweeps(method.levels, np.arange(method.n_step))
    whole = region_updates([WHOLE], n_or, 1.0)
    places = np.arange(n_or + 1) * method.n_step // (n_or + 1)
    margin = np.insert(margin, places, whole.margin)
    return Sweeps(np.ones(len(margin)), margin, np.insert(heat_bath, places, whole.heat_bath))


def _end_or_double_learning(state: TemperingState) -> None:
    """The weights have settled if the second half of the learning has changed them little."""
    if state.round_trips >= _FEWEST_TRIPS and abs(state.span - state.earlier_span) < 1:
        state.has_learned = True
        state.next_weights = state.weights
        state.round_trips = 0
        return
    state.earlier_span = state.span
    state.cycles_to_learn *= 2
    if state.cycles_to_learn > _CYCLES_WORTH_A_MESSAGE:
        words = "The weights of c have not settled, so learning goes on to %d cycles."
        log.info(words, state.cycles_to_learn)


class SimulatedTempering:
    """The steps go round and round one cycle. c = 1 gets one step of each, on average."""

    notes: tuple[str, ...] = ("round_trips", "prior_visits")

    def __init__(self, setup: Setup, model: Model, bias: Bias) -> None:
        self._method = method = setup.section(STBC)
        self._sampling = setup.sampling
        self._beta = beta = setup.theory.beta
        self._model = model
        self._bias = bias
        self._cycle = cycle_of(method, setup.sampling.n_or)
        sites = {margin: model.sites(margin) for margin in {WHOLE, *method.margins}}
        self._visits_before = np.cumsum([0, *map(sites.__getitem__, self._cycle.margin.tolist())])
        self.visits_per_update = int(self._visits_before[-1])
        self.sweeps_per_update = len(self._cycle.margin)
        self._rungs = Rungs(method, self.sweeps_per_update)
        strength = bias.strength(beta, self._rungs.c)
        self._ladder = Ladder(self._rungs.c, strength, np.gradient(strength, self._rungs.c))

    def begin(self, field: Field) -> TemperingState:
        return TemperingState.of(field, self._sampling.n_therm)

    def learn(self, state: TemperingState, rng: np.random.Generator) -> bool:
        """Do one cycle, unless the weights have settled. For the first few, the defect is open."""
        if state.has_learned:
            return False
        seed = int(rng.integers(2**63))  # It is the same in every call, since no update is done.
        own_rng = np.random.default_rng([seed, state.steps])
        self.walk(state, self.sweeps_per_update, own_rng)
        cycles = state.steps // self.sweeps_per_update
        if cycles > state.cycles_to_learn // 4:
            state.weights = self._rungs.weights(state.slope_sums, state.slope_counts)
        if cycles == state.cycles_to_learn // 2:
            state.earlier_span = state.span
        if cycles == state.cycles_to_learn:
            _end_or_double_learning(state)
        return True

    def advance(self, state: TemperingState, updates: range, rng: np.random.Generator) -> None:
        assert state.has_learned
        n_therm = self._sampling.n_therm
        for number in updates:
            if number >= n_therm and (number - n_therm) % self._sampling.n_relax == 0:
                state.visits = 0
            if number and number % state.cycles_to_learn == 0:
                state.weights = state.next_weights
                state.next_weights = self._rungs.weights(state.slope_sums, state.slope_counts)
            self._update(state, rng)

    def walk(
        self,
        state: TemperingState,
        steps: int,
        rng: np.random.Generator,
        ends_when_closed: bool = False,
    ) -> None:
        """Do so many steps, each a sweep and a choice of c."""
        before = state.steps
        counts = np.array([state.rung, before, state.has_opened, state.round_trips, before + steps])
        tempering = Tempering(
            beta=float(self._beta),
            ladder=self._ladder,
            weights=state.weights,
            cycle=self._cycle,
            cycle_strength=np.zeros(self.sweeps_per_update),
            ends_when_closed=ends_when_closed,
            counts=counts,
            slope_sums=state.slope_sums,
            slope_counts=state.slope_counts,
            random=np.asarray(rng.bit_generator.random_raw((4, 8))),
            scratch=np.zeros((1, N_RUNGS)),
        )
        self._bias.temper(state.field, tempering, rng)
        if not np.isfinite(state.slope_sums).all():
            raise RunError("the action of the defect is NaN or infinite, so c cannot be drawn.")
        state.rung, state.steps, has_opened, state.round_trips, _ = counts.tolist()
        state.has_opened = bool(has_opened)
        state.visits += self._visits_in(state.steps) - self._visits_in(before)

    def pack(self, state: TemperingState) -> Arrays:
        return self._model.pack(state.field) | state.pack()

    def unpack(self, arrays: Arrays) -> TemperingState:
        return TemperingState.unpack(self._model.unpack(self._method.field_in(arrays)), arrays)

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        state = self.unpack(arrays)
        return state.field, {"round_trips": state.round_trips, "prior_visits": state.visits}

    def _update(self, state: TemperingState, rng: np.random.Generator) -> None:
        most_steps = _LOST_AFTER * state.cycles_to_learn * self.sweeps_per_update
        self.walk(state, most_steps, rng, ends_when_closed=True)
        if state.rung != CLOSED:
            raise RunError(
                "the defect does not close again, since its weights were learned on a field that "
                "had not settled. Begin a new run with a larger n_therm."
            )
        state.field = self._bias.translate(state.field, rng)

    def _visits_in(self, steps: int) -> int:
        cycles, rest = divmod(steps, self.sweeps_per_update)
        return cycles * self.visits_per_update + int(self._visits_before[rest])


METHOD = STBC
