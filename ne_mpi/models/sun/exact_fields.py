"""Fields whose observables are known by formula, for the self-test of the kernels."""

import math

import numpy as np

from ne_mpi.gauge.action import PLANES
from ne_mpi.lattice.protocol import ExactField
from ne_mpi.models.sun.theory import GaugeTheory


def exact_field(theory: GaugeTheory, rng: np.random.Generator) -> ExactField:
    if theory.is_twisted or theory.is_open:
        return _unit_field(theory, rng)
    return _constant_field(theory, rng)


def _unit_field(theory: GaugeTheory, rng: np.random.Generator) -> ExactField:
    """Every plaquette is 1, but for the phase of those in a twisted corner."""
    shape = theory.shape
    U = np.broadcast_to(np.eye(theory.N, dtype=complex), (*shape, 4, theory.N, theory.N))
    losses = [
        (1 - math.cos(2 * math.pi * n / theory.N)) / (shape[mu] * shape[nu])
        for (mu, nu), n in zip(PLANES, theory.twist, strict=True)
    ]
    values = {"plaquette": 1 - sum(losses) / len(PLANES)}
    return ExactField({"U": _in_random_gauge(U, rng)}, values, is_stationary=not theory.is_twisted)


def _constant_field(theory: GaugeTheory, rng: np.random.Generator) -> ExactField:
    """A constant strength, which solves the equations of motion.

    It has one quantum of flux in the planes (0, 1) and (2, 3), along diag(1, -1, 0, ...) in colour.
    So G_01 = i sin φ_01 diag(1, -1, 0, ...), with φ_01 = 2π / (L0 L1), and likewise G_23.
    """
    shape = theory.shape
    N = theory.N
    angles = np.zeros((*shape, 4))
    angles[..., :2] = _uniform_flux(*shape[:2])[:, :, None, None]
    angles[..., 2:] = _uniform_flux(*shape[2:])
    U = np.exp(1j * angles[..., None, None] * [1, -1, *[0] * (N - 2)]) * np.eye(N)

    fluxes = 2 * np.pi / np.array([shape[0] * shape[1], shape[2] * shape[3]])
    values = {
        "plaquette": 1 - 2 * (1 - np.cos(fluxes)).sum() / (6 * N),
        "E_clover": 2 * (np.sin(fluxes) ** 2).sum(),
        "Q_clover": -2 * np.sin(fluxes).prod() * math.prod(shape) / (4 * np.pi**2),
    }
    return ExactField({"U": _in_random_gauge(U, rng)}, values)


def _uniform_flux(L0: int, L1: int) -> np.ndarray:
    """The angles A[x0, x1, μ] with the flux 2π / (L0 L1) through every plaquette of a plane."""
    x0, x1 = np.indices((L0, L1))
    return 2 * np.pi / (L0 * L1) * np.dstack([-L0 * x1 * (x0 == L0 - 1), x0])


def _in_random_gauge(U: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Transform the gauge, so that no element of a link is zero and could hide a fault."""
    N = U.shape[-1]
    g = np.linalg.qr(rng.standard_normal((*U.shape[:4], N, 2 * N)).view(complex)).Q
    g /= np.linalg.det(g)[..., None, None] ** (1 / N)
    ahead = np.stack([np.roll(g, -1, mu) for mu in range(4)], axis=4)
    return np.asarray(g[..., None, :, :] @ U @ ahead.conj().swapaxes(-1, -2))
