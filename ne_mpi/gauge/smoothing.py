"""Integrating the gradient flow, and stout smearing, which is Euler's method for it."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Self

import numpy as np

from ne_mpi.gauge.action import GaugeAction, Loop, at_open_end, loops_through
from ne_mpi.gauge.batches import SiteLoop
from ne_mpi.gauge.flow import mix_forces, move_links
from ne_mpi.gauge.weights import Weights, tabulate
from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.memory import aligned_zeros
from ne_mpi.pool import Pool

# X = new Z + old X, and h over the step. Then the weight of Σ|Z|² in the estimate of the error.
_STAGES = ((1.0, 0.0, 1 / 4, 5 / 4), (8 / 9, -17 / 36, 1.0, -2.0), (3 / 4, -1.0, 1.0, 3 / 4))
_FIRST_STEP = 0.02
_GROWTH = 1.5
_LONGEST_STEP = 0.15  # Beyond 0.157 the shortest waves would grow, under Wilson's action.
_TOLERANCE = 0.02
STOUT_RHO = 0.12  # Beyond 1/6 the shortest waves would grow.

Factor = Callable[[GaugeAction, Loop, np.ndarray], np.ndarray]


def graded_times(end: float) -> np.ndarray:
    """From 0 to this flow time, close enough that a spline of t²E gives its slope to about 10⁻⁴.

    Only the last depends on the end. It takes the place of a time that lies just before it.
    """
    early = itertools.takewhile(lambda point: point[0] + point[1] / 3 < end, _grid())
    return np.array([0.0, *(t for t, _ in early), end])


def times_beyond(end: float, until: float) -> np.ndarray:
    """The times that go on from `graded_times(end)`, up to the first that reaches `until`."""
    times = [end]
    for t, interval in _grid():
        if times[-1] >= until:
            break
        if t - interval / 3 > end:
            times.append(t)
    return np.array(times[1:])


def _grid() -> Iterator[tuple[float, float]]:
    """Flow times without end, each with the interval that leads to it."""
    late = ((3.6 * 2**k, 0.3 * 2**k) for k in itertools.count())
    t = 0.0
    for until, interval in itertools.chain(((0.3, 0.05), (0.6, 0.1), (1.2, 0.15)), late):
        while t < until:
            t = round(t + interval, 6)
            yield t, interval


def integrate(
    stage: Callable[[float, float, float], float],
    times: np.ndarray,
    c1: float,
    fixed_step: float = 0.0,
) -> Iterator[None]:
    """Flow from 0, and pause at each of the times. stage(new, old, h) returns Σ|Z|².

    The action falls at the rate Σ|Z|². The stages integrate that to second and to third order,
    and the difference sets the next step. This is gauge invariant, and needs no copy of the field.
    """
    longest = _LONGEST_STEP / (1 - 4 * c1)  # Rectangles damp those waves so much faster.
    wanted = fixed_step or _FIRST_STEP
    for left in np.diff(times, prepend=0.0).tolist():
        while left > 1e-12:
            step = left / math.ceil(left / wanted - 1e-9)
            rates = [stage(new, old, h * step) for new, old, h, _ in _STAGES]
            error = abs(np.dot(rates, [weight for *_, weight in _STAGES])) / (rates[0] + 1e-30)
            allowed = step * math.sqrt(_TOLERANCE / (error + 1e-30))
            wanted = fixed_step or min(allowed, _GROWTH * wanted, longest)
            left -= step
        yield


class Smoother:
    """Moves all links along the force of one action, whose loops have these factors."""

    def __init__(self, action: GaugeAction, site_loop: SiteLoop, factor: Factor | None) -> None:
        self._action = action
        self._site_loop = site_loop
        self._weights = _weights(action, site_loop, factor)
        self._mix_forces = Kernel(mix_forces)
        self._move_links = Kernel(move_links)

    @classmethod
    def of_lattice(cls, action: GaugeAction, site_loop: SiteLoop) -> Self:
        return cls(action, site_loop, None if action.is_plain else _in_flow)

    @classmethod
    def of_time_slices(cls, action: GaugeAction, site_loop: SiteLoop) -> Self:
        return cls(action, site_loop, _in_time_slices)

    def flow(self, field: np.ndarray, times: np.ndarray, fixed_step: float = 0.0) -> Iterator[None]:
        """Flow in place, and pause at each of the times."""
        with Pool() as pool:
            yield from integrate(self._stage(pool, field), times, self._action.c1, fixed_step)

    def smear(self, field: np.ndarray, n_steps: int, rho: float) -> None:
        """Stout steps (hep-lat/0311018): U = exp(ρ Z) U."""
        with Pool() as pool:
            stage = self._stage(pool, field)
            for _ in range(n_steps):
                stage(1.0, 0.0, rho)

    def _stage(self, pool: Pool, field: np.ndarray) -> Callable[[float, float, float], float]:
        site_loop = self._site_loop
        N = self._action.N
        shape = len(site_loop.sites.slots), 4 * N * (N + 1), site_loop.layout.width
        X = aligned_zeros(shape, field.dtype)
        rates = np.zeros((len(X), 1))

        def stage(new: float, old: float, h: float) -> float:
            site_loop.run(pool, self._mix_forces, field, rates, new, old, X, self._weights)
            site_loop.run(pool, self._move_links, field, rates, h, X)
            return float(rates.sum())

        return stage


def _weights(action: GaugeAction, site_loop: SiteLoop, factor: Factor | None) -> Weights:
    """The links of direction μ of a batch have the row 4 batch + μ."""
    slots = site_loop.sites.slots.repeat(4, axis=0)
    no_marks = np.zeros((len(slots), 32 if action.c1 else 8), np.uint16)
    if factor is None:
        return Weights(no_marks, None, None)
    formulas = {
        mu: {k: partial(factor, action, loop) for k, loop in loops_through(action, mu).items()}
        for mu in range(4)
    }
    factors = tabulate(action, site_loop.layout, slots, np.arange(len(slots)) % 4, formulas)
    return Weights(no_marks, factors, True if action.c1 else None)


def _in_flow(action: GaugeAction, loop: Loop, x: np.ndarray) -> np.ndarray:
    """A link within an open end counts half, so its force counts twice (arXiv:1105.4749)."""
    return np.asarray(
        loop.factor(action, x) * np.where(at_open_end(action, x) & (loop.mu > 0), 2, 1)
    )


def _in_time_slices(action: GaugeAction, loop: Loop, x: np.ndarray) -> np.ndarray:
    return loop.phase(action, x) * (0 not in (loop.mu, loop.nu))
