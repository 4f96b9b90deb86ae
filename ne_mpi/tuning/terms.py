"""What is settled before the first pilot: the precision, the basic times, and the budget."""

import logging
import statistics
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from ne_mpi.config.setup import Setup
from ne_mpi.production.simulation import build_sampler, load_kernels
from ne_mpi.tuning.pilots import Bench, Findings, seconds_of

_SHORTEST_BUDGET = 30.0
_USUAL_BUDGET = 300.0
_SECONDS_PER_SITE = 0.03
_MOST_SHARING = 4  # Ranks. More would make the walks too short.
_SINGLE_MUST_GAIN = 1.1
_SLOW_SECONDS = 0.3  # A call that takes longer is timed only once.
log = logging.getLogger(__name__)


class Timings(NamedTuple):
    unit: float
    """The core seconds of a plain update, on the lattice of the pilots."""
    measuring: float
    """The time of the run's measurement, in those units."""
    glancing: float
    """That of a pilot's, which only needs Q."""


def for_pilots(setup: Setup) -> Setup:
    """Cooling finds Q sooner than a flow. Without θ, Q is even and moves at much the same pace."""
    cooling = type(setup.measurement)(cooling_steps=setup.measurement.cooling_steps)
    return replace(setup, measurement=cooling).changed(theta=0.0)


def settle(small: Setup, ranks: int, budget: float | None) -> Findings:
    """For the point on the lattice of the pilots."""
    double, single = (_warm(small.changed(precision=name)) for name in ("double", "single"))
    gain = _typical(double.plain_update) / _typical(single.plain_update)
    bench = single if gain >= _SINGLE_MUST_GAIN else double
    unit = _typical(bench.plain_update)
    timings = Timings(
        unit, _measuring(bench) / unit, _measuring(_warm(for_pilots(bench.setup))) / unit
    )
    needed = small.description.search.updates * unit / min(ranks, _MOST_SHARING)
    if budget and budget < needed / 2:
        log.warning("If Q is frozen here, a search needs a budget of about %s.", clock(needed))
    by_volume = min(_SECONDS_PER_SITE * small.theory.volume, _USUAL_BUDGET)
    usual = max(by_volume, _SHORTEST_BUDGET, needed)
    precision = bench.setup.sampling.precision
    return {"budget": budget or usual, "precision": precision, **timings._asdict()}


def clock(seconds: float) -> str:
    return str(timedelta(seconds=max(0, round(seconds))))


def _warm(setup: Setup) -> Bench:
    bench = Bench(setup.changed(n_relax=3))
    bench.advance()
    bench.plain_update()
    return bench


def _measuring(bench: Bench) -> float:
    load_kernels(build_sampler(bench.setup))
    return _typical(lambda: bench.charge(bench.snapshot()))


def _typical(action: Callable[[], object]) -> float:
    times = [seconds_of(action)]
    while len(times) < 5 and sum(times) < _SLOW_SECONDS:
        times.append(seconds_of(action))
    return statistics.median(times)
