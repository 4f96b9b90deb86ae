"""Hybrid Monte Carlo, with H = ½ P² + S(A) + φ† Q⁻² φ.

Omelyan's integrator kicks with the fermions' force twice in a step. Between the kicks the gauge
action, which is stiff but cheap, takes finer steps of its own.
"""

import math

import numpy as np

from ne_mpi.plane.schwinger.dirac import GAMMA5, SPINS, TOLERANCE, Dirac
from ne_mpi.plane.schwinger.gauge import OMELYAN, AngleAction

FORCE_TOLERANCE = 1e-4
"""Any force that depends on the links alone is exact. A rough one only costs acceptance."""
_ACCEPTANCE = 0.8
_STEPS = (0.005, 0.7)


class Hybrid:
    def __init__(self, exact: Dirac, rough: Dirac) -> None:
        """The first operator gives the action, and the second the force."""
        self._exact = exact
        self._rough = rough
        # Long waves carry the flux to the defects, and their period grows with the lattice.
        self._length = min(max(max(exact.lattice.shape) / 10, 1.5), 8)

    def trajectory(
        self, U: np.ndarray, gauge: AngleAction, step: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """The proposed links, and ΔH."""
        A = np.angle(U)
        P = rng.standard_normal(U.shape)
        phi, before = self.pseudofermion(U, rng)
        before += 0.5 * (P**2).sum() + gauge(A)
        length = self._length * rng.uniform(2 / 3, 4 / 3)  # A fixed one could be some period.
        self.integrate(A, P, phi, gauge, step, max(1, round(length / step)))
        U = np.exp(1j * A)
        return U, float(0.5 * (P**2).sum() + gauge(A) + self.action(U, phi) - before)

    def integrate(
        self, A: np.ndarray, P: np.ndarray, phi: np.ndarray, gauge: AngleAction, step: float, n: int
    ) -> None:
        """Do n steps in place."""
        shares = [1 - 2 * OMELYAN, 2 * OMELYAN] * n
        gauge.drift(A, P, OMELYAN * step)
        for share in [*shares[:-1], OMELYAN]:
            P += step / 2 * self.force(np.exp(1j * A), phi)
            gauge.drift(A, P, share * step)

    def pseudofermion(self, U: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """φ = Q η for a Gaussian η on the even sites, and its action |η|²."""
        dirac = self._exact
        eta = np.zeros(U.shape, complex)
        eta[dirac.is_even] = rng.normal(0, 0.5**0.5, (len(U) // 2, 4)).view(complex)
        dirac.use(dirac.hops(U))
        return dirac.times_Q(eta), float((eta.view(float) ** 2).sum())

    def action(self, U: np.ndarray, phi: np.ndarray) -> float:
        dirac = self._exact
        dirac.use(dirac.hops(U))
        _, Y = dirac.solve(phi, TOLERANCE)
        return float((Y[dirac.is_even].view(float) ** 2).sum())

    def force(
        self, U: np.ndarray, phi: np.ndarray, tolerance: float = FORCE_TOLERANCE
    ) -> np.ndarray:
        """-∂/∂A of the action, from its variation 2 κ Re (γ5 Y)† δH X."""
        dirac = self._rough
        dirac.use(hops := dirac.hops(U))
        X, Y = dirac.solve(phi, tolerance)
        terms = ((Y.conj() @ (GAMMA5 @ SPINS.T)) * hops * (X @ SPINS.T).take(dirac.ends)).imag
        return 2 * dirac.kappa * (terms[:, :2] - terms.take(dirac.ends[:, :2] + 2))


def first_step(volume: int) -> float:
    """A cautious first guess of the integrator's step."""
    return min(_STEPS[1], volume**-0.25)


def better_step(step: float, acceptance: float, trajectories: int) -> float:
    """A step of Robbins and Monro toward the wanted acceptance, after so many others."""
    factor = math.exp((acceptance - _ACCEPTANCE) * 2 / (trajectories + 10) ** 0.75)
    return min(max(step * factor, _STEPS[0]), _STEPS[1])
