"""What is measured of an SU(N) field, before and after smoothing."""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import combinations

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.models.lattice import Lattice
from ne_mpi.models.sun import flow
from ne_mpi.models.sun.action import plaquette_sum
from ne_mpi.models.sun.clover import clover_sums
from ne_mpi.models.sun.links import Links
from ne_mpi.models.sun.plan import in_batches
from ne_mpi.pool import Pool

_BATCHES_PER_SUM = 512
_FEWEST_INTERVALS, _LONGEST_INTERVAL = 12, 0.3


def flow_times(end: float) -> np.ndarray:
    """Close enough to interpolate t²E."""
    return np.linspace(0, end, max(_FEWEST_INTERVALS, math.ceil(end / _LONGEST_INTERVAL)) + 1)


class Observables:
    """Sums are taken batch by batch, so they do not depend on how threads share the work."""

    def __init__(self, lattice: Lattice, width: int) -> None:
        self._lattice, numbers = lattice, np.arange(lattice.volume)
        # Slabs of 4 layers of x2, so that the neighbours along x3 are still in the cache.
        slab = numbers // math.prod(lattice.shape[:2]) % lattice.shape[2] // 4
        self._sites = in_batches(numbers, slab, width)[0]
        self._count = len(self._sites.numbers)
        self._plaquette_sum, self._clover_sums = Kernel(plaquette_sum), Kernel(clover_sums)
        self._mix_forces, self._move_links = Kernel(flow.mix_forces), Kernel(flow.move_links)

    def plaquette(self, links: Links) -> float:
        def part(first: int) -> float:
            own = links, self._sites, first, min(first + _BATCHES_PER_SUM, self._count)
            return sum(self._plaquette_sum(*own, mu, nu) for mu, nu in combinations(range(4), 2))

        with Pool() as pool:
            parts = pool.map(part, range(0, self._count, _BATCHES_PER_SUM))
        return sum(parts) / (6 * self._lattice.volume)

    def polyakov(self, U: np.ndarray) -> complex:
        """The mean of tr Π U_0 / N."""
        loops = reduce(np.matmul, (layer.astype(complex) for layer in self._lattice.grid(U[:, 0])))
        return complex(np.trace(loops, axis1=-2, axis2=-1).mean() / U.shape[-1])

    def clover(self, links: Links) -> dict[str, float]:
        sums = np.empty((self._count, 2))
        with Pool() as pool:
            pool.split(
                lambda *own: self._clover_sums(links, self._sites, *own, sums), 0, self._count
            )
        energy, charge = sums.sum(axis=0)
        return {
            "E_clover": energy / self._lattice.volume,
            "Q_clover": charge,
            "Q": np.rint(charge) + 0.0,
        }

    def flow(self, links: Links, times: np.ndarray, fixed_step: float = 0.0) -> Iterator[None]:
        """Flow in place, and pause at each of the times."""
        N, sites, sums = len(links.colours), self._sites, np.empty(self._count)
        X = np.zeros((len(links.U), 2 * N * (N + 1)), links.U.dtype)

        def stage(new: float, old: float, h: float) -> float:
            pool.split(
                lambda *own: self._mix_forces(links, sites, *own, new, old, X, sums), 0, self._count
            )
            pool.split(lambda *own: self._move_links(links, sites, *own, h, X), 0, self._count)
            return float(sums.sum())

        with Pool() as pool:
            yield from flow.integrate(stage, times, fixed_step)
