"""The Wilson operator D = m + 2 - H, where H ψ(x) = Σ_d u_d(x) v_d v_d† ψ(x + d).

The directions d are +0, +1, -0 and -1, and u_d(x) is the link from x that way. With σ_0 = σ_z,
σ_1 = σ_x and γ5 = σ_y, each projector ½ (1 ∓ σ_μ) is v_d v_d† for a real v_d. Spinors are
ψ[site, spin].
"""

from typing import Any

import numpy as np

from ne_mpi.errors import RunError
from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.memory import aligned_zeros
from ne_mpi.kernels.vectors import width_of
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane.schwinger import solver
from ne_mpi.plane.schwinger.solver import EVEN, ODD

SPINS = np.array([[0, 1], [0.5**0.5, -(0.5**0.5)], [1, 0], [0.5**0.5, 0.5**0.5]])
"""v[d, spin]"""
GAMMA5 = np.array([[0, -1j], [1j, 0]])
MOST_ITERATIONS = 20_000
TOLERANCE = 1e-9
"""The relative residual of the solves on which an accept step rests."""


class Dirac:
    """The operator on the links that were last given to `use`."""

    def __init__(self, lattice: Lattice, mass: float, real: Any) -> None:
        self.lattice = lattice
        self.mass = mass
        self.kappa = 1 / (mass + 2)
        L0, L1 = lattice.shape
        width = width_of(real)
        x1, x0 = np.divmod(np.arange(lattice.volume), L0)
        self.signs = np.column_stack([np.where(x0 == L0 - 1, -1.0, 1.0), np.ones(len(x0))])
        """[site, μ]: the factor of each link that makes the fermions antiperiodic in x0."""
        own = np.arange(2 * lattice.volume).reshape(-1, 2)
        self._origins = np.hstack([own, own.size + own[lattice.neighbours[:, 2:], [0, 1]]])
        self.ends = 4 * lattice.neighbours.astype(int) + np.arange(4)
        """For an array a[site, d], a.take(ends) is a[x + d, d]."""
        parity = (x0 + x1) % 2
        k = x1 // 2
        vectors = -(-L1 // (2 * width))
        self.is_even = parity == EVEN
        self._rows = (L0, L1 // 2)

        # Where the real numbers of a spinor, and of u[site, d], lie in the solver's arrays.
        row = parity * (L0 + 2) + x0 + 1
        self._places = (4 * row[:, None] + np.arange(4)) * vectors * width + k[:, None]
        self._work = aligned_zeros((4, 2, (L0 + 2) * 4 * vectors * width), real)
        up, down = (np.where(x1 % 2 == odd, solver.SHIFTED, solver.LEVEL) for odd in (1, 0))
        which = np.column_stack(np.broadcast_arrays(solver.AHEAD, up, solver.BEHIND, down))
        vector = (parity * L0 + x0) * vectors + k // width
        first = (8 * vector[:, None] + 2 * which) * width + k[:, None] % width
        self._link_places = np.dstack([first, first + width]).reshape(-1, 8)
        self._scales = np.tile(self.kappa * np.repeat([1, 0.5, 1, 0.5], 2), (len(k), 1))
        self._links = aligned_zeros((2 * L0 * vectors, 8 * width), real)
        self._hop = Kernel(solver.hop)
        self._solve = Kernel(solver.conjugate_gradients)

    def hops(self, U: np.ndarray) -> np.ndarray:
        """u[site, d]"""
        forward = U * self.signs
        return np.stack([forward, forward.conj()]).take(self._origins)

    def use(self, hops: np.ndarray) -> None:
        scaled = (hops.view(float) * self._scales).astype(self._links.dtype, copy=False)
        self._links.ravel()[self._link_places] = scaled

    def times_Q(self, psi: np.ndarray) -> np.ndarray:
        """Q ψ. Both are spinors on the even sites."""
        even, odd = both = self._laid_out(psi)
        self._hop(self._links, *self._rows, ODD, even, even, odd)
        both[:] = self._to_even(even, odd), np.zeros_like(odd)
        return self._by_site(both)

    def solve(self, phi: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """X = Q⁻² φ and Y = Q⁻¹ φ, each with κ H of itself on the odd sites.

        It always begins at zero, so the result depends on nothing but the links and φ.
        """
        self._run(self._laid_out(phi)[EVEN], tolerance)
        return self._by_site(self._work[0]), self._by_site(self._work[1])

    def invert(self, source: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
        """D⁻¹ of a spinor on all sites."""
        even, odd = self._laid_out(self.kappa * source)
        self._run(self._to_even(even, -odd), tolerance)
        self._work[1, ODD] += odd
        return self._by_site(self._work[1])

    def _run(self, phi: np.ndarray, tolerance: float) -> None:
        self._work[:] = 0
        left = self._solve(self._links, *self._rows, phi, tolerance, MOST_ITERATIONS, self._work)
        if not left <= tolerance:
            raise RunError(
                f"The Dirac solver did not converge: its residual is {left:.1e} after up to "
                f"{MOST_ITERATIONS} iterations, and must be {tolerance:.0e}. D has an eigenvalue "
                f"too near zero at mass = {self.mass:g}. Raise mass, or use precision: double."
            )

    def _by_site(self, both: np.ndarray) -> np.ndarray:
        return both.take(self._places).astype(float, copy=False).view(complex)

    def _laid_out(self, psi: np.ndarray) -> np.ndarray:
        both = np.zeros_like(self._work[0])
        both.ravel()[self._places] = psi.view(float).astype(both.dtype, copy=False)
        return both

    def _to_even(self, even: np.ndarray, odd: np.ndarray) -> np.ndarray:
        out = np.zeros_like(even)
        self._hop(self._links, *self._rows, EVEN, odd, even, out)
        return out
