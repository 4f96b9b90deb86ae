"""The values of c: those of the replicas, and those on the way from one to the next.

Both are spread evenly in distance, ∫ √friction dc. Then all steps of all ramps dissipate alike.
"""

from typing import NamedTuple

import numpy as np

from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.methods.exchange import Exchange
from ne_mpi.sampling.protocols import progress
from ne_mpi.sampling.schedules import local_sweeps, reversed_sweeps

_KNOTS = 1024


class Ramp(NamedTuple):
    """From one replica to its neighbour."""

    sweeps: Sweeps
    changes: np.ndarray
    """Δc before each sweep, and after the last."""

    def reversed(self) -> "Ramp":
        return Ramp(reversed_sweeps(self.sweeps), -self.changes[::-1])


def first_step(method: Exchange) -> int:
    """Ramps begin half way through the cycle of the levels.

    Or the widest sweep would come at one end, where the field of one way is still in equilibrium.
    """
    return method.levels[-1].every // 2


class Ramps:
    def __init__(self, method: Exchange) -> None:
        self._distance = np.linspace(0, 1, _KNOTS + 1)
        self._c = method.c_prior + (1 - method.c_prior) * progress(method, _KNOTS)
        steps = first_step(method) + np.arange(method.n_step)
        self.margin, self._heat_bath = local_sweeps(method.levels, steps)

    def spread(self, first: float, last: float, count: int) -> np.ndarray:
        """So many values of c, with both ends."""
        start, end = np.interp([first, last], self._c, self._distance)
        c = np.interp(np.linspace(start, end, count), self._distance, self._c)
        return np.concatenate([[first], c[1:-1], [last]])

    def between(self, first: float, last: float) -> Ramp:
        c = self.spread(first, last, len(self.margin) + 2)
        return Ramp(Sweeps(c[1:-1], self.margin, self._heat_bath), np.diff(c))
