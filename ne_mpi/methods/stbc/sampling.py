"""One field, whose defect opens and closes by a random walk.

A step is one sweep at a fixed c, and then a new c at a fixed field (rungs.py). Both keep p(U, k).
An update goes on until the step that ends at c = 1, and then shifts the field by a random vector.

Why it is exact: a Markov chain that is looked at only while it is in some set is a Markov chain
again, and its distribution is the old one given that set. Given c = 1, that is the periodic theory.
So measurements must be counted in returns to c = 1, and never in steps. And the weights of the
rungs must be fixed, so they are learned before the first update.
"""

import logging
from collections import Counter
from contextlib import AbstractContextManager, closing
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError
from ne_mpi.lattice.protocol import WHOLE, Arrays, Field, Model, Stepper, Sweeps
from ne_mpi.methods.stbc import STBC
from ne_mpi.methods.stbc.rungs import CLOSED, Rungs, reflected
from ne_mpi.methods.stbc.walker import Walker
from ne_mpi.sampling.bias import Bias, Unbiasing, bias_of
from ne_mpi.sampling.parts import Parts
from ne_mpi.sampling.plain import PlainChain
from ne_mpi.sampling.schedules import count_visits, local_sweeps, region_updates
from ne_mpi.sampling.workload import Kind, Step, Workload, local_steps, sweep_kind, update_steps

_FEWEST_TRIPS = 4
"""After n round trips, F is known to about √(2 / n)."""
_LOST_AFTER = 100
"""Times the steps that learning took. With sound weights, no update comes near that."""
_WORTH_A_WORD = 100
log = logging.getLogger(__name__)


def build(setup: Setup, model: Model) -> Parts:
    bias = bias_of(setup, model)
    return Parts(Wandering(setup, model, bias), Unbiasing(bias))


def workload(setup: Setup) -> Workload:
    method = setup.section(STBC)
    n_or = setup.sampling.n_or
    update = update_steps(sweep_kind(setup), n_or)
    update += local_steps(sweep_kind(setup), method.levels, 1, method.n_step)
    update[Step(Kind.TURN_TO_REGION)] = min(n_or + 2, method.n_step)
    update[Step(Kind.TRANSLATE)] = 1
    update[Step(Kind.CHOOSE_C)] = n_or + 1 + method.n_step
    return Workload(update, Counter())


def cycle_of(method: STBC, n_or: int) -> Sweeps:
    """The n_step local sweeps, with the n_or + 1 of the whole lattice spread evenly among them."""
    margin, heat_bath = local_sweeps(method.levels, np.arange(method.n_step))
    whole = region_updates([WHOLE], n_or, 1.0)
    places = np.arange(n_or + 1) * method.n_step // (n_or + 1)
    margin = np.insert(margin, places, whole.margin)
    return Sweeps(np.ones(len(margin)), margin, np.insert(heat_bath, places, whole.heat_bath))


def _end_or_double_learning(walker: Walker) -> None:
    """The weights have settled if the second half of the learning has changed them little."""
    if walker.round_trips >= _FEWEST_TRIPS and abs(walker.span - walker.earlier_span) < 1:
        walker.has_learned = True
        walker.round_trips = 0
        return
    walker.earlier_span = walker.span
    walker.cycles_to_learn *= 2
    if walker.cycles_to_learn > _WORTH_A_WORD:
        words = "The weights of c have not settled, so learning goes on to %d cycles."
        log.info(words, walker.cycles_to_learn)


class Wandering:
    """The steps go round and round one cycle. c = 1 gets one step of each, on average."""

    notes: tuple[str, ...] = ("round_trips", "prior_visits")

    def __init__(self, setup: Setup, model: Model, bias: Bias) -> None:
        self._method = method = setup.section(STBC)
        self._sampling = setup.sampling
        self._beta = beta = setup.theory.beta
        self._model = model
        self._bias = bias
        self._plain = PlainChain(setup, model, beta, bias=bias)
        self._cycle = cycle_of(method, setup.sampling.n_or)
        self._sites = {margin: model.sites(margin) for margin in {WHOLE, *method.margins}}
        self.visits_per_update = count_visits(model, self._cycle.margin)
        self.sweeps_per_update = len(self._cycle.margin)
        self._rungs = Rungs(method, self.sweeps_per_update)
        self._strength = bias.strength(beta, self._rungs.c)
        self._strength_slope = np.gradient(self._strength, self._rungs.c)

    def begin(self, field: Field) -> Walker:
        return Walker.of(field, self._sampling.n_therm)

    def learn(self, walker: Walker, rng: np.random.Generator) -> bool:
        """Do one cycle, unless the weights are fixed. For the first few, the defect stays open."""
        if walker.has_learned:
            return False
        seed = int(rng.integers(2**63))  # It is the same in every call, since no update is done.
        own_rng = np.random.default_rng([seed, walker.steps])
        with self._stepper(walker, own_rng) as stepper:
            for _ in range(self.sweeps_per_update):
                walker.note_slope(self._step(walker, stepper, own_rng))
        cycles = walker.steps // self.sweeps_per_update
        if cycles > walker.cycles_to_learn // 4:
            walker.weights = self._rungs.weights(walker.slope_sums, walker.slope_counts)
        if cycles == walker.cycles_to_learn // 2:
            walker.earlier_span = walker.span
        if cycles == walker.cycles_to_learn:
            _end_or_double_learning(walker)
        return True

    def advance(self, walker: Walker, updates: range, rng: np.random.Generator) -> None:
        assert walker.has_learned
        n_therm = self._sampling.n_therm
        for number in updates:
            if number >= n_therm and (number - n_therm) % self._sampling.n_relax == 0:
                walker.visits = 0
            self._update(walker, rng)

    def choose_c(self, walker: Walker, defect_action: float, rng: np.random.Generator) -> float:
        """S has the terms β c S_defect and s(c) V. Return dS/dc on the new rung."""
        V = self._bias.potential(walker.field)
        log_p = walker.weights - self._beta * defect_action * self._rungs.c
        if V:
            log_p -= V * self._strength
        walker.go_to(reflected(walker.rung, log_p, rng.random()))
        return float(self._beta * defect_action + V * self._strength_slope[walker.rung])

    def trial(self, field: Field, rng: np.random.Generator) -> int:
        return self._plain.trial(field, rng)

    def pack(self, walker: Walker) -> Arrays:
        return self._model.pack(walker.field) | walker.pack()

    def unpack(self, arrays: Arrays) -> Walker:
        return Walker.unpack(self._model.unpack(self._method.field_in(arrays)), arrays)

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        walker = self.unpack(arrays)
        return walker.field, {"round_trips": walker.round_trips, "prior_visits": walker.visits}

    def _update(self, walker: Walker, rng: np.random.Generator) -> None:
        with self._stepper(walker, rng) as stepper:
            for _ in range(_LOST_AFTER * walker.cycles_to_learn * self.sweeps_per_update):
                self._step(walker, stepper, rng)
                if walker.rung == CLOSED:
                    break
        if walker.rung != CLOSED:
            raise RunError(
                "the defect does not close again, since its weights were learned on a field that "
                "had not settled. Begin a new run with a larger n_therm."
            )
        walker.field = self._bias.translate(walker.field, rng)

    def _step(self, walker: Walker, stepper: Stepper, rng: np.random.Generator) -> float:
        """One sweep and one choice of c. Return dS/dc, as `choose_c` does."""
        n = walker.steps % self.sweeps_per_update
        margin = int(self._cycle.margin[n])
        c = self._rungs.c[walker.rung]
        defect_action = stepper.sweep(c, margin, bool(self._cycle.heat_bath[n]))
        walker.steps += 1
        walker.visits += self._sites[margin]
        return self.choose_c(walker, defect_action, rng)

    def _stepper(self, walker: Walker, rng: np.random.Generator) -> AbstractContextManager[Stepper]:
        return closing(self._bias.stepper(walker.field, self._beta, rng))
