"""The gauge action of `u1`, in angles: U = exp(iA), and S = -Σ_x Re(ḡ(x) Π(x)).

A plaquette's coupling g = β k + i θ / 2π holds the defect's k and the imaginary θ.
"""

import math
from typing import Any

import numpy as np

from ne_mpi.kernels.cache import Kernel, also_in_python
from ne_mpi.lattice.torus import Lattice

OMELYAN = 0.1931833275037836
"""The λ of the second-order integrator with the least error: cond-mat/0110585."""
SENSES = np.array([1.0, 1.0, -1.0, -1.0])
"""The signs with which a plaquette holds the angles of its four links."""


def plaquette_links(lattice: Lattice) -> np.ndarray:
    """[site, 4]: the links of each plaquette, numbered as 2 site + μ."""
    x = np.arange(lattice.volume)
    up0, up1 = lattice.neighbours[:, :2].T.astype(int)
    return np.column_stack([2 * x, 2 * up0 + 1, 2 * up1, 2 * x + 1])


@also_in_python
def couplings(in_defect: Any, beta: float, c: float, theta: float) -> Any:
    """g, for one plaquette or for an array of them."""
    k = in_defect * c + (1 - in_defect)
    return beta * k + 1j * (theta / (2 * math.pi))


class AngleAction:
    def __init__(self, links: np.ndarray, g: np.ndarray) -> None:
        self._links = links
        self._size = np.abs(g)
        self._phase = np.angle(g)
        # The fastest mode has ω² = 8 |g|, and ΔH grows as the root of the volume, and as step².
        self._steps_per_time = math.sqrt(8 * self._size.max() + 1) * len(g) ** 0.25 / 6

    def __call__(self, A: np.ndarray) -> float:
        return float(-(self._size * np.cos(A.take(self._links) @ SENSES - self._phase)).sum())

    def drift(self, A: np.ndarray, P: np.ndarray, time: float) -> None:
        """Move the angles and their momenta in place, under this action alone."""
        steps = math.ceil(time * self._steps_per_time)
        _drift(A.ravel(), P.ravel(), self._links, self._size, self._phase, time / steps, steps)


@Kernel
def _drift(
    A: np.ndarray,
    P: np.ndarray,
    links: np.ndarray,
    size: np.ndarray,
    phase: np.ndarray,
    step: float,
    steps: int,
) -> None:
    for n in range(2 * steps + 1):
        share = OMELYAN if n == 0 or n == 2 * steps else 1 - 2 * OMELYAN if n % 2 else 2 * OMELYAN
        for link in range(len(A)):
            A[link] += share * step * P[link]
        for x in range(len(links) if n < 2 * steps else 0):
            a = links[x, 0]
            b = links[x, 1]
            c = links[x, 2]
            d = links[x, 3]
            kick = step / 2 * size[x] * math.sin(A[a] + A[b] - A[c] - A[d] - phase[x])
            P[a] -= kick
            P[b] -= kick
            P[c] += kick
            P[d] += kick
