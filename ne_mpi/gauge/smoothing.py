"""The gradient flow of a field, and stout smearing, which is Euler's method for it."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Self

import numpy as np

from ne_mpi.gauge.action import GaugeAction, Loop, at_open_end, loops_through
from ne_mpi.gauge.batches import SiteLoop
from ne_mpi.gauge.flow import mix_forces, move_links
from ne_mpi.gauge.integrator import LUESCHER, equal_step, next_step
from ne_mpi.gauge.weights import Weights, tabulate
from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.memory import aligned_zeros
from ne_mpi.pool import Pool

STOUT_RHO = 0.12  # Beyond 1/6 the shortest waves would grow.

Factor = Callable[[Loop, GaugeAction, np.ndarray], np.ndarray]


class Smoother:
    """Moves all links along the force of one action, whose loops have these factors."""

    def __init__(
        self, action: GaugeAction, site_loop: SiteLoop, factor: Factor | None, first_direction: int
    ) -> None:
        """It knows no links of a lower direction than the first."""
        self._action = action
        self._site_loop = site_loop
        self._first_direction = first_direction
        self._weights = _weights(action, site_loop, factor)
        self._mix_forces = Kernel(mix_forces)
        self._move_links = Kernel(move_links)

    @classmethod
    def of_lattice(cls, action: GaugeAction, site_loop: SiteLoop) -> Self:
        return cls(action, site_loop, None if action.is_plain else _in_flow, first_direction=0)

    @classmethod
    def of_time_slices(cls, action: GaugeAction, site_loop: SiteLoop) -> Self:
        return cls(action, site_loop, Loop.phase if action.is_twisted else None, first_direction=1)

    def flow(self, field: np.ndarray, times: np.ndarray, fixed_step: float = 0.0) -> Iterator[None]:
        """Flow in place from 0, and pause at each of the times. integrator.py has the method."""
        t, h = 0.0, math.inf
        forces = np.zeros(1)
        with Pool() as pool:
            add_force, move = self._kernels_for(pool, field)
            for stop in times.tolist():
                while stop - t > 1e-12:
                    before, forces = forces, np.sqrt(add_force(0.0))
                    if fixed_step:
                        scheme, h = LUESCHER, equal_step(stop - t, fixed_step)
                    else:
                        limits = float(forces.max()), float((forces - before).max()) / h
                        scheme, h = next_step(t, stop - t, *limits, self._action.c1)
                    (_, B), *later_stages = scheme.stages
                    move(B * h)
                    for A, B in later_stages:
                        add_force(A)
                        move(B * h)
                    t += h
                yield

    def smear(self, field: np.ndarray, n_steps: int, rho: float) -> None:
        """Stout steps (hep-lat/0311018): U = exp(ρ Z) U."""
        with Pool() as pool:
            add_force, move = self._kernels_for(pool, field)
            for _ in range(n_steps):
                add_force(0.0)
                move(rho)

    def _kernels_for(
        self, pool: Pool, field: np.ndarray
    ) -> tuple[Callable[[float], np.ndarray], Callable[[float], None]]:
        """The two halves of a stage, which share a new field X of generators."""
        site_loop = self._site_loop
        N = self._action.N
        batches, width = len(site_loop.sites.slots), site_loop.layout.width
        X = aligned_zeros((batches, 4 * N * (N + 1), width), field.dtype)
        sizes = np.zeros((batches, 1, width), field.dtype)

        def add_force(A: float) -> np.ndarray:
            """X = Z + A X. Return |Z|² of each site."""
            more = float(A), X, self._weights, self._first_direction
            site_loop.run(pool, self._mix_forces, field, sizes, *more)
            return sizes

        def move(h: float) -> None:
            """U = exp(h X) U"""
            site_loop.run(pool, self._move_links, field, sizes, h, X, self._first_direction)

        return add_force, move


def _weights(action: GaugeAction, site_loop: SiteLoop, factor: Factor | None) -> Weights:
    """The links of direction μ of a batch have the row 4 batch + μ."""
    slots = site_loop.sites.slots.repeat(4, axis=0)
    no_marks = np.zeros((len(slots), 32 if action.c1 else 8), np.uint16)
    if factor is None:
        return Weights(no_marks, None, None)
    formulas = {
        mu: {k: partial(factor, loop, action) for k, loop in loops_through(action, mu).items()}
        for mu in range(4)
    }
    factors = tabulate(action, site_loop.layout, slots, np.arange(len(slots)) % 4, formulas)
    return Weights(no_marks, factors, True if action.c1 else None)


def _in_flow(loop: Loop, action: GaugeAction, x: np.ndarray) -> np.ndarray:
    """A link within an open end counts half, so its force counts twice (arXiv:1105.4749)."""
    return np.asarray(
        loop.factor(action, x) * np.where(at_open_end(action, x) & (loop.mu > 0), 2, 1)
    )
