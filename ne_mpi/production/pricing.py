"""The core seconds of a run's steps: timed on a miniature, and scaled to the real lattice."""

import json
import math
import time
from dataclasses import dataclass, replace

from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.models import BUILT_IN, describe
from ne_mpi.production.geometry import Geometry
from ne_mpi.production.miniature import miniature, nearest_margin
from ne_mpi.production.stopwatch import Stopwatch
from ne_mpi.production.user_code import try_user_code
from ne_mpi.production.workload import VISITING, Kind, Step, Steps

_SECONDS_TO_TIME = 8.0  # After these, the points of a campaign borrow the times of others.
_LESS_FOR_A_FLOW = 8  # It takes hundreds of sweeps, and arithmetic sets its pace, not the cache.


@dataclass(frozen=True)
class Prices:
    """Those of one point of a campaign."""

    settings: Settings
    per_unit: dict[Step, float]
    """Seconds, for each unit of a step's `_size`."""
    remark: str = ""

    def seconds(self, steps: Steps, settings: Settings, geometry: Geometry) -> float:
        """For this point, or for a like one."""
        total = 0.0
        for step, count in (+steps).items():
            if not geometry.can_do(step):
                continue
            seconds = self._of_nearest(step) * _size(step, settings, geometry)
            if step.kind is Kind.MEASURE:
                seconds *= _smoothing(settings) / _smoothing(self.settings)
            total += count * seconds
        # The dearer a site of a model is, the fewer of them it has timed.
        return total * _timing_sites(self.settings) / _timing_sites(settings)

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

    def prices(self, settings: Settings, geometry: Geometry, steps: Steps) -> Prices:
        wanted = [step for step in +steps if geometry.can_do(step)]
        kinds = {step.kind for step in wanted}
        alike = [prices for prices in self._known.values() if _can_lend(prices, settings, kinds)]
        if alike and time.monotonic() > self._ends_at:
            nearest = min(alike, key=lambda prices: _distance(prices.settings, settings))
            return replace(nearest, remark="The times are scaled from those of a like point.")
        small = miniature(settings, geometry.shape, _timing_sites(settings))
        name = json.dumps([small.as_dict(), sorted(map(str, wanted))])
        if name not in self._known:
            self._known[name] = _timed(settings, geometry, wanted)
        return self._known[name]


def _timed(settings: Settings, geometry: Geometry, steps: list[Step]) -> Prices:
    """A user's code may know only the real size. That is no fault of it."""
    small = miniature(settings, geometry.shape, _timing_sites(settings))
    remark = ""
    try:
        try_user_code(small)
    except InputError:
        if small.L == settings.L:
            raise
        if settings.model in BUILT_IN:
            remark = "The observables fail on a smaller lattice, so their time is left out."
            small = replace(small, observables=())
        else:
            remark = "The model fails on a smaller lattice, so it was timed at its real size."
            small = miniature(settings, geometry.shape, math.prod(geometry.shape))
            try_user_code(small)
    per_unit = {}
    if settings.gradient_flow:
        smaller = miniature(settings, geometry.shape, _timing_sites(settings) // _LESS_FOR_A_FLOW)
        smaller = replace(smaller, observables=small.observables)
        per_unit = _per_unit(smaller, [Step(Kind.MEASURE)])
    per_unit |= _per_unit(small, [step for step in steps if step not in per_unit])
    return Prices(settings, per_unit, remark)


def _per_unit(small: Settings, steps: list[Step]) -> dict[Step, float]:
    stopwatch = Stopwatch(small)
    geometry = Geometry(small)
    own = {step: step._replace(margin=nearest_margin(step.margin, small)) for step in steps}
    timed = {
        step: stopwatch.seconds(step) / _size(step, small, geometry)
        for step in dict.fromkeys(own.values())
    }
    return {step: timed[own[step]] for step in steps}


def _size(step: Step, settings: Settings, geometry: Geometry) -> float:
    """The time of a step is in proportion to this."""
    description = describe(settings.model)
    if step.kind is Kind.TURN_TO_REGION:
        sites = geometry.sites(max(settings.margins))
        return sites * geometry.volume if description.regions_see_all else sites
    if step.kind in VISITING and step == Step(step.kind, heat_bath=step.heat_bath):
        return float(geometry.volume**description.sweep_power)
    return geometry.sites_in(step)


def _timing_sites(settings: Settings) -> int:
    return describe(settings.model).timing_sites(settings)


def _smoothing(settings: Settings) -> float:
    """Roughly the sweeps of a measurement."""
    return 5 + (50 * settings.gradient_flow or settings.cooling_steps)


def _can_lend(prices: Prices, settings: Settings, kinds: set[Kind]) -> bool:
    has_all_kinds = kinds <= {step.kind for step in prices.per_unit}
    return prices.settings.model == settings.model and has_all_kinds


def _distance(a: Settings, b: Settings) -> tuple[float, ...]:
    return (
        a.precision != b.precision,
        abs(a.N - b.N),
        abs(_smoothing(a) - _smoothing(b)),
        abs(math.log(math.prod(a.L) / math.prod(b.L))),
    )
