"""What is measured of an SU(N) field, before and after smoothing."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.memory import aligned_zeros
from ne_mpi.models.sun import gradient_flow as flow
from ne_mpi.models.sun.action import plaquette_sums
from ne_mpi.models.sun.batching import in_batches
from ne_mpi.models.sun.clover import clover_sums
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.plan import tiles
from ne_mpi.pool import Pool

_FEWEST_INTERVALS = 12
_LONGEST_INTERVAL = 0.3


def flow_times(end: float) -> np.ndarray:
    """Close enough to interpolate t²E."""
    return np.linspace(0, end, max(_FEWEST_INTERVALS, math.ceil(end / _LONGEST_INTERVAL)) + 1)


class Observables:
    """Sums are taken batch by batch, so they do not depend on how threads share the work."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._volume = layout.lattice.volume
        x1 = layout.lattice.coordinates(layout.sites[:, 0])[1]
        by_tile = tiles(layout, 4 * self._volume, reach=1)
        self._sites, _ = in_batches(layout, np.arange(len(x1)), *by_tile, x1)
        self._plaquette_sums = Kernel(plaquette_sums)
        self._clover_sums = Kernel(clover_sums)
        self._mix_forces = Kernel(flow.mix_forces)
        self._move_links = Kernel(flow.move_links)

    def plaquette(self, field: np.ndarray) -> float:
        with Pool() as pool:
            return float(self._sum(pool, self._plaquette_sums, field)[0]) / (6 * self._volume)

    def polyakov(self, field: np.ndarray) -> complex:
        """The mean of tr Π U_0 / N."""
        layout = self._layout
        N = self._layout.N

        def links_at(slots: np.ndarray) -> np.ndarray:
            reals = field[slots // layout.lanes, : 2 * N * N, slots % layout.lanes]
            return reals.astype(float).view(complex).reshape(-1, N, N)

        loops = reduce(np.matmul, map(links_at, layout.lattice.grid(layout.slots)))
        return complex(np.trace(loops, axis1=-2, axis2=-1).mean() / N)

    def clover(self, field: np.ndarray) -> dict[str, float]:
        with Pool() as pool:
            energy, charge = self._sum(pool, self._clover_sums, field)
        return {"E_clover": energy / self._volume, "Q_clover": charge}

    def flow(self, field: np.ndarray, times: np.ndarray, fixed_step: float = 0.0) -> Iterator[None]:
        """Flow in place, and pause at each of the times."""
        N = self._layout.N
        width = self._layout.width
        X = aligned_zeros((len(self._sites.slots), 4 * N * (N + 1), width), field.dtype)

        def stage(new: float, old: float, h: float) -> float:
            rate = self._sum(pool, self._mix_forces, field, new, old, X)[0]
            self._sum(pool, self._move_links, field, h, X)
            return float(rate)

        with Pool() as pool:
            yield from flow.integrate(stage, times, fixed_step)

    def _sum(self, pool: Pool, kernel: Kernel, field: np.ndarray, *more: Any) -> np.ndarray:
        """The kernel sets up to two sums[batch]."""
        links = self._layout.links(field)
        sums = np.zeros((len(self._sites.slots), 2))
        pool.split(lambda *own: kernel(links, self._sites, *own, sums, *more), 0, len(sums))
        return np.asarray(sums.sum(axis=0))
