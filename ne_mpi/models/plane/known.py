"""U(1) links whose observables are known by formula."""

import numpy as np


def uniform_flux(L0: int, L1: int) -> np.ndarray:
    """The angles A[x0, x1, μ] of links with the flux 2π / (L0 L1) through every plaquette."""
    x0, x1 = np.indices((L0, L1))
    flux = 2 * np.pi / (L0 * L1)
    return np.dstack([-flux * L0 * x1 * (x0 == L0 - 1), flux * x0])


def in_gauge(U: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The U(1) links U[x0, x1, μ] after a gauge transformation."""
    return U * np.dstack([phase * np.roll(phase, -1, mu).conj() for mu in (0, 1)])


def random_phases(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(shape))
