"""The core seconds of a run: its real `Sampler` is timed on a proxy lattice, and scaled up.

A visit takes longer in a thin region than in the whole lattice, and the proxy has another mix of
the two. So each gets a price of its own.
"""

import json
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.lattice.protocol import WHOLE, Arrays, Model
from ne_mpi.pool import core_time
from ne_mpi.production.dry_run.geometry import Geometry, Visits, with_steps
from ne_mpi.production.proxy import proxy_of, with_little_smoothing
from ne_mpi.production.simulation import build_sampler
from ne_mpi.production.user_code import try_user_code
from ne_mpi.sampling.bias import Bias, bias_of
from ne_mpi.sampling.sampler import Chain
from ne_mpi.sampling.schedules import region_updates

_SECONDS_TO_TIME = 8.0  # After these, the points of a campaign borrow the times of others.
_SLOW_SECONDS = 0.3  # A call that takes longer is not repeated.
_SECONDS_TO_THERMALISE = 1.0
_MOST_UPDATES = 20
_MOST_STEPS = 4096
_MOST_SWEEPS = 20  # The worth of so many sweeps of a full proxy is enough to time.
_LESS_TO_MEASURE = 8  # Smoothing takes many sweeps, and arithmetic sets its pace, not the cache.
_SMOOTHING = {"cooling_steps": (10, 30), "gradient_flow": (3.6, 7.2)}
"""Two amounts of each, beyond which its time grows evenly."""


class Price(NamedTuple):
    """The core seconds of a site visit."""

    whole: float
    regions: float


class Seconds(NamedTuple):
    update: float
    evolution: float
    measurement: float


@dataclass(frozen=True)
class Timings:
    """What was found on the proxy of one set-up."""

    setup: Setup
    model: Model
    volume: int
    update: Price
    evolution: Price
    measurement: float
    """The core seconds for each site."""
    remark: str = ""

    def seconds(self, setup: Setup, volume: int, update: Visits, evolution: Visits) -> Seconds:
        """The seconds that this set-up, or a like one, takes on its real lattice."""
        model = setup.description
        larger = volume / self.volume
        # The dearer a site of a model is, the fewer of them its proxy has.
        dearer = _timing_sites(self.setup) / _timing_sites(setup)

        def scaled(price: Price, visits: Visits) -> float:
            whole = price.whole * visits.whole * larger ** (model.sweep_power - 1)
            regions = price.regions * visits.regions * (larger if model.regions_see_all else 1)
            return float(dearer * (whole + regions))

        smoother = _smoothing(setup) / _smoothing(self.setup)
        measurement = dearer * smoother * self.measurement * volume
        return Seconds(scaled(self.update, update), scaled(self.evolution, evolution), measurement)


class Timer:
    """Times the points of a campaign, for as long as a user would wait."""

    def __init__(self) -> None:
        self._ends_at = time.monotonic() + _SECONDS_TO_TIME
        self._known: dict[str, Timings] = {}

    def timings(self, setup: Setup, geometry: Geometry) -> Timings:
        alike = [known for known in self._known.values() if _kind(known.setup) == _kind(setup)]
        if alike and time.monotonic() > self._ends_at:
            nearest = min(alike, key=lambda known: _distance(known.setup, setup))
            return replace(nearest, remark="The times are scaled from those of a like point.")
        name = json.dumps(proxy_of(setup, geometry.shape, _timing_sites(setup)).as_dict())
        if name not in self._known:
            self._known[name] = _time(setup, geometry)
        return self._known[name]


def _time(setup: Setup, geometry: Geometry) -> Timings:
    sites = _timing_sites(setup)
    sizes = sites, max(1, sites // _LESS_TO_MEASURE)
    remark = ""
    try:
        for size in sizes:
            try_user_code(proxy_of(setup, geometry.shape, size))
    except InputError:  # A user's code may know only the real size.
        if math.prod(geometry.shape) <= size:
            raise
        if setup.theory.is_built_in:
            remark = "The observables fail on a smaller lattice, so their time is left out."
            setup = setup.changed(observables=())
        else:
            remark = "The model fails on a smaller lattice, so it was timed at its real size."
            sizes = (math.prod(geometry.shape),) * 2
            try_user_code(setup)
    sweeping, measuring = (_Proxy(setup, geometry, size) for size in sizes)
    update, evolution = sweeping.prices()
    measurement = measuring.measurement_seconds() / measuring.volume
    return Timings(setup, sweeping.model, sweeping.volume, update, evolution, measurement, remark)


class _Proxy:
    """A run on a small lattice, with as many of its steps as take a moment."""

    def __init__(self, real: Setup, geometry: Geometry, most_sites: int) -> None:
        self._real = real
        self._rng = np.random.default_rng(0)
        self._setup = proxy_of(real, geometry.shape, most_sites).changed(
            n_or=min(real.sampling.n_or, _MOST_SWEEPS),
            n_therm=real.sampling.n_relax,
            n_relax=real.sampling.n_relax,
        )
        sampler = build_sampler(with_little_smoothing(self._setup))
        sampler.warm_up()
        self.model = sampler.model
        self.volume = self.model.sites(WHOLE)

    def prices(self) -> tuple[Price, Price]:
        """The price of a visit in an update, and in an evolution."""
        n_step = min(self._real.as_keys()["n_step"], _MOST_STEPS)
        enough = _MOST_SWEEPS * _timing_sites(self._real)
        while True:
            setup = with_steps(self._setup, n_step)
            visits = Geometry(setup).visits(self.model)
            if n_step <= 1 or max(map(sum, visits)) <= enough:
                break
            n_step //= 2
        sampler = build_sampler(setup)
        chain = Chain(0, 0, sampler.markov.begin(self.model.unpack(self._field)))

        def update() -> float:
            chain.updates = 0
            return _once(lambda: sampler.advance(chain)) / max(chain.updates, 1)

        def evolution() -> float:
            field = self.model.unpack(self._field)
            return _once(lambda: list(sampler.evolution.run(field, self._rng)))

        bias = bias_of(setup, self.model)
        plain = _typical(lambda: self._update(bias)) / (setup.sampling.n_or + 1) / self.volume
        return _price(update, visits[0], plain), _price(evolution, visits[1], plain)

    def measurement_seconds(self) -> float:
        """A long smoothing is timed at two shorter lengths, and the line drawn on from there."""
        key = "gradient_flow" if self._setup.measurement.gradient_flow else "cooling_steps"
        wanted = getattr(self._setup.measurement, key)
        short, longer = _SMOOTHING[key]
        if wanted <= longer:
            return self._measure(self._setup)
        first, second = (self._measure(self._setup.changed(**{key: x})) for x in (short, longer))
        return float(second + max(0.0, second - first) * (wanted - longer) / (longer - short))

    @cached_property
    def _field(self) -> Arrays:
        """Nearly in equilibrium. Heat baths, solvers and the flow do other work on a hot field."""
        field = self.model.start(False, self._rng)
        sweeps = region_updates([WHOLE], min(self._setup.sampling.n_or, 1), 1.0)
        began = core_time()
        for _ in range(_MOST_UPDATES):
            if core_time() - began < _SECONDS_TO_THERMALISE:
                self.model.sweep(field, self._setup.theory.beta, sweeps, self._rng)
        return self.model.pack(field)

    def _update(self, bias: Bias) -> float:
        """The seconds of an update of the whole lattice alone."""
        field = self.model.unpack(self._field)
        sweeps = region_updates([WHOLE], self._setup.sampling.n_or, 1.0)
        return _once(lambda: bias.sweep(field, self._setup.theory.beta, sweeps, self._rng))

    def _measure(self, setup: Setup) -> float:
        sampler = build_sampler(setup)
        arrays = self._field
        every = setup.as_keys()["flow_every"]

        def row(index: int) -> float:
            return _once(lambda: sampler.measurer.measure(sampler.model.unpack(arrays), index))

        first = _typical(lambda: row(0))
        return (first + (every - 1) * _typical(lambda: row(1))) / every if every > 1 else first


def _price(timed: Callable[[], float], visits: Visits, plain: float) -> Price:
    """Share out the seconds of these visits. `plain` is the price in a plain update."""
    seconds = _typical(timed)
    mean = seconds / max(sum(visits), 1)
    if not visits.regions or mean <= plain:
        return Price(mean, mean)
    return Price(plain, (seconds - plain * visits.whole) / visits.regions)


def _once(action: Callable[[], object]) -> float:
    began = core_time()
    action()
    return core_time() - began


def _typical(timed: Callable[[], float]) -> float:
    ends_at = core_time() + _SLOW_SECONDS
    times = [timed()]
    while len(times) < 3 and core_time() < ends_at:
        times.append(timed())
    return statistics.median(times)


def _timing_sites(setup: Setup) -> int:
    return setup.description.timing_sites(setup.theory)


def _smoothing(setup: Setup) -> float:
    """Roughly the sweeps of a measurement."""
    return 5 + (20 * setup.measurement.gradient_flow or setup.measurement.cooling_steps)


def _kind(setup: Setup) -> tuple[object, ...]:
    """Points of one kind can lend each other their times."""
    has_regions = bool(setup.method.margins)
    return setup.theory.model, setup.method.name, setup.bias.is_on, has_regions


def _distance(a: Setup, b: Setup) -> tuple[float, ...]:
    return (
        a.sampling.precision != b.sampling.precision,
        abs(a.as_keys()["N"] - b.as_keys()["N"]),
        abs(_smoothing(a) - _smoothing(b)),
        abs(math.log(a.theory.volume / b.theory.volume)),
    )
