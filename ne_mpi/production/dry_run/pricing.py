"""The core seconds of a run's steps: timed on a miniature, and scaled to the real lattice."""

import json
import math
import time
from dataclasses import dataclass, replace

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.production.dry_run.geometry import Geometry
from ne_mpi.production.dry_run.stopwatch import Stopwatch
from ne_mpi.production.miniature import miniature, nearest_margin
from ne_mpi.production.user_code import try_user_code
from ne_mpi.sampling.workload import VISITING, Kind, Step, Steps

_SECONDS_TO_TIME = 8.0  # After these, the points of a campaign borrow the times of others.
_LESS_FOR_A_FLOW = 8  # It takes hundreds of sweeps, and arithmetic sets its pace, not the cache.


@dataclass(frozen=True)
class Prices:
    """Those of one point of a campaign."""

    setup: Setup
    per_unit: dict[Step, float]
    """Seconds, for each unit of a step's `_size`."""
    remark: str = ""

    def seconds(self, steps: Steps, setup: Setup, geometry: Geometry) -> float:
        """For this point, or for a like one."""
        total = 0.0
        for step, count in (+steps).items():
            if not geometry.can_do(step):
                continue
            seconds = self._of_nearest(step) * _size(step, setup, geometry)
            if step.kind is Kind.MEASURE:
                seconds *= _smoothing(setup) / _smoothing(self.setup)
            total += count * seconds
        # The dearer a site of a model is, the fewer of them it has timed.
        return total * _timing_sites(self.setup) / _timing_sites(setup)

    def _of_nearest(self, step: Step) -> float:
        def distance(other: Step) -> tuple[bool, int]:
            return other.heat_bath != step.heat_bath, abs(other.margin - step.margin)

        if step in self.per_unit:
            return self.per_unit[step]
        alike = [other for other in self.per_unit if other.kind is step.kind]
        return self.per_unit[min(alike, key=distance)]


class Pricer:
    """It times each new miniature, for as long as a user would wait."""

    def __init__(self) -> None:
        self._ends_at = time.monotonic() + _SECONDS_TO_TIME
        self._known: dict[str, Prices] = {}

    def prices(self, setup: Setup, geometry: Geometry, steps: Steps) -> Prices:
        wanted = [step for step in +steps if geometry.can_do(step)]
        kinds = {step.kind for step in wanted}
        alike = [prices for prices in self._known.values() if _can_lend(prices, setup, kinds)]
        if alike and time.monotonic() > self._ends_at:
            nearest = min(alike, key=lambda prices: _distance(prices.setup, setup))
            return replace(nearest, remark="The times are scaled from those of a like point.")
        small = miniature(setup, geometry.shape, _timing_sites(setup))
        name = json.dumps([small.as_dict(), sorted(map(str, wanted))])
        if name not in self._known:
            self._known[name] = _timed(setup, geometry, wanted)
        return self._known[name]


def _timed(setup: Setup, geometry: Geometry, steps: list[Step]) -> Prices:
    """A user's code may know only the real size. That is no fault of it."""
    small = miniature(setup, geometry.shape, _timing_sites(setup))
    remark = ""
    try:
        try_user_code(small)
    except InputError:
        if small.theory.L == setup.theory.L:
            raise
        if setup.theory.is_built_in:
            remark = "The observables fail on a smaller lattice, so their time is left out."
            small = small.changed(observables=())
        else:
            remark = "The model fails on a smaller lattice, so it was timed at its real size."
            small = miniature(setup, geometry.shape, math.prod(geometry.shape))
            try_user_code(small)
    per_unit = {}
    if setup.measurement.gradient_flow:
        smaller = miniature(setup, geometry.shape, _timing_sites(setup) // _LESS_FOR_A_FLOW)
        smaller = smaller.changed(observables=small.measurement.observables)
        per_unit = _per_unit(smaller, [Step(Kind.MEASURE)])
    per_unit |= _per_unit(small, [step for step in steps if step not in per_unit])
    return Prices(setup, per_unit, remark)


def _per_unit(small: Setup, steps: list[Step]) -> dict[Step, float]:
    stopwatch = Stopwatch(small)
    geometry = Geometry(small)
    own = {step: step._replace(margin=nearest_margin(step.margin, small)) for step in steps}
    timed = {
        step: stopwatch.seconds(step) / _size(step, small, geometry)
        for step in dict.fromkeys(own.values())
    }
    return {step: timed[own[step]] for step in steps}


def _size(step: Step, setup: Setup, geometry: Geometry) -> float:
    """The time of a step is in proportion to this."""
    description = setup.description
    if step.kind is Kind.CHOOSE_C and not setup.bias.is_on:  # A bias must find Q.
        return 1.0
    if step.kind is Kind.TURN_TO_REGION:
        sites = geometry.sites(max(setup.method.margins))
        return sites * geometry.volume if description.regions_see_all else sites
    if step.kind in VISITING and step == Step(step.kind, heat_bath=step.heat_bath):
        return float(geometry.volume**description.sweep_power)
    return geometry.sites_in(step)


def _timing_sites(setup: Setup) -> int:
    return setup.description.timing_sites(setup.theory)


def _smoothing(setup: Setup) -> float:
    """Roughly the sweeps of a measurement."""
    return 5 + (50 * setup.measurement.gradient_flow or setup.measurement.cooling_steps)


def _can_lend(prices: Prices, setup: Setup, kinds: set[Kind]) -> bool:
    has_all_kinds = kinds <= {step.kind for step in prices.per_unit}
    return prices.setup.theory.model == setup.theory.model and has_all_kinds


def _distance(a: Setup, b: Setup) -> tuple[float, ...]:
    return (
        a.sampling.precision != b.sampling.precision,
        abs(a.as_keys()["N"] - b.as_keys()["N"]),
        abs(_smoothing(a) - _smoothing(b)),
        abs(math.log(a.theory.volume / b.theory.volume)),
    )
