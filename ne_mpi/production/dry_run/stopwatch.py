"""Timing each step of a run on a miniature of it, in core seconds."""

import statistics
from collections.abc import Callable
from contextlib import closing
from functools import cached_property, partial
from typing import Any

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE, Field, Sweeps
from ne_mpi.pool import core_time
from ne_mpi.production.miniature import with_little_smoothing
from ne_mpi.production.simulation import build_sampler
from ne_mpi.sampling.bias import Bias, bias_of
from ne_mpi.sampling.flow import Layered
from ne_mpi.sampling.measuring import Measurer, observables_of
from ne_mpi.sampling.schedules import region_updates
from ne_mpi.sampling.workload import Kind, Step

_ENOUGH_SECONDS = 0.01  # For one timing. A shorter call would show mostly its overhead.
_SLOW_SECONDS = 0.3  # A call that takes longer is not repeated.
_MOST_SWEEPS = 4096
_MOST_UPDATES = 20
_LONE_SWEEPS = 30
_SECONDS_TO_THERMALISE = 1.0
_SMOOTHING = {"cooling_steps": (10, 30), "gradient_flow": (3.6, 7.2)}
"""Two amounts of each, beyond which its time grows evenly."""


class Stopwatch:
    def __init__(self, small: Setup) -> None:
        self._small = small
        self._rng = np.random.default_rng(0)
        self._sampler = build_sampler(with_little_smoothing(small))
        self._markov: Any = self._sampler.markov
        self._model: Any = self._sampler.model

    def seconds(self, step: Step) -> float:
        match step.kind:
            case Kind.SWEEP:
                return self._of_sweeps(self._model.sweep, step)
            case Kind.BIASED_SWEEP:
                return self._of_sweeps(bias_of(self._small, self._model).sweep, step)
            case Kind.LAYER:
                return self._of_sweeps(self._layers, step)
            case Kind.PATCH_SWEEP:
                return self._of_patch_sweeps(step)
            case Kind.TURN_TO_REGION:
                return self._of_turning_to_a_region()
            case Kind.CHOOSE_C:
                return self._of_choosing_c()
            case Kind.MEASURE:
                return self._of_measuring()
        field = self._field
        actions: dict[Kind, Callable[[], object]] = {
            Kind.JUMP: lambda: self._model.jump(field, self._small.theory.beta, 1),
            Kind.CUT_AND_PASTE: self._cut_and_paste,
            Kind.TRANSLATE: lambda: self._model.translate(field, self._rng),
            Kind.ACTION: lambda: self._model.action(field),
            Kind.SNAPSHOT: lambda: self._model.unpack(self._model.pack(field)),
        }
        actions[step.kind]()  # This may load a kernel.
        return _typical(actions[step.kind])

    @cached_property
    def _field(self) -> Field:
        """Nearly in equilibrium. Heat baths, solvers and the flow do other work on a hot field."""
        field = self._model.start(False, self._rng)
        self._update(field)
        began = core_time()
        for _ in range(_MOST_UPDATES):
            if core_time() - began < _SECONDS_TO_THERMALISE:
                self._update(field)
        return field

    def _update(self, field: Field) -> None:
        sweeps = region_updates([WHOLE], min(self._small.sampling.n_or, 1), 1.0)
        self._model.sweep(field, self._small.theory.beta, sweeps, self._rng)

    def _of_sweeps(self, sweep: Callable[..., object], step: Step, field: Field = None) -> float:
        """Of one among many in a call."""
        field = self._field if field is None else field

        def call(count: int) -> None:
            sweeps = Sweeps(
                np.linspace(0.5, 1, count),
                np.full(count, step.margin),
                np.full(count, step.heat_bath),
            )
            sweep(field, self._small.theory.beta, sweeps, self._rng)

        call(1)  # This may load a kernel.
        alone = _typical(partial(call, 1))
        if step.margin == WHOLE and alone > _ENOUGH_SECONDS:
            return alone
        # The first sweep of a call also pays for the call, and for turning to its region.
        count = 4
        while count < _MOST_SWEEPS and _once(partial(call, count)) < 3 * alone + _ENOUGH_SECONDS:
            count *= 4
        together = _typical(partial(call, count))
        return max(together - alone, together / 2) / (count - 1)

    def _layers(self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator) -> None:
        layered = Layered(self._small, self._model)
        tiny_moves = np.full(len(sweeps.c), 1e-6)
        layered.sweep(field, beta, sweeps, rng, layered.layers(tiny_moves, sweeps.c))

    def _of_patch_sweeps(self, step: Step) -> float:
        """Of all the patches of a round."""
        patchwork = self._markov.patchwork
        groups = patchwork.places(self._rng)

        def sweep(patch: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator) -> None:
            patchwork.sweep(patch, beta, sweeps, False, rng)

        return len(groups) * self._of_sweeps(sweep, step, patchwork.cut(self._field, groups[0]))

    def _cut_and_paste(self) -> None:
        patchwork = self._markov.patchwork
        for place in patchwork.places(self._rng):
            patch = patchwork.cut(self._field, place)
            patchwork.paste(self._field, patch, place, np.ones(len(place), bool))

    def _of_turning_to_a_region(self) -> float:
        """A lone sweep of the thinnest region after an update, less one among many."""
        margin = min(self._small.method.margins)
        lone = region_updates([margin], 0, 1.0)
        among_many = self._of_sweeps(self._model.sweep, Step(Kind.SWEEP, margin))
        times = []
        for _ in range(3):
            self._update(self._field)
            times.append(
                _once(
                    lambda: self._model.sweep(self._field, self._small.theory.beta, lone, self._rng)
                )
            )
        return max(0.0, statistics.median(times) - among_many)

    def _of_choosing_c(self) -> float:
        """Lone sweeps of the thinnest region with their choices, less one sweep among many."""
        margin = min(self._small.method.margins)
        among_many = self._of_sweeps(self._model.sweep, Step(Kind.SWEEP, margin))
        walker = self._markov.begin(self._field)
        stepper = Bias(self._model).stepper(self._field, self._small.theory.beta, self._rng)

        def steps() -> None:
            for _ in range(_LONE_SWEEPS):
                self._markov.choose_c(walker, stepper.sweep(1.0, margin, True), self._rng)

        with closing(stepper):
            return max(0.0, _typical(steps) / _LONE_SWEEPS - among_many)

    def _of_measuring(self) -> float:
        """A long smoothing is timed at two shorter lengths, and the line drawn on from there."""
        key = "gradient_flow" if self._small.measurement.gradient_flow else "cooling_steps"
        wanted = getattr(self._small.measurement, key)
        short, longer = _SMOOTHING[key]
        self._sampler.warm_up()  # It loads the kernels, and checks the names of the observables.
        if wanted <= longer:
            return self._measuring(self._small)
        first, second = (
            self._measuring(self._small.changed(**{key: amount})) for amount in (short, longer)
        )
        return float(second + max(0.0, second - first) * (wanted - longer) / (longer - short))

    def _measuring(self, setup: Setup) -> float:
        model = build_model(setup)
        arrays = self._model.pack(self._field)
        measurer = Measurer(setup, model, observables_of(setup))
        return _typical(lambda: measurer.measure(model.unpack(arrays)))


def _once(action: Callable[[], object]) -> float:
    began = core_time()
    action()
    return core_time() - began


def _typical(action: Callable[[], object]) -> float:
    times = [_once(action)]
    while len(times) < 3 and sum(times) < _SLOW_SECONDS:
        times.append(_once(action))
    return statistics.median(times)
