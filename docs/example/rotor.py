"""A model and an observable of one's own: the quantum rotor, a ring of L angles.

S = -β Σ_x k(x) cos(φ(x+1) - φ(x)), with k = c on the link that closes the ring.
"""

from typing import Any

import numpy as np


class Rotor:
    def __init__(self, settings: Any) -> None:
        (self.L,) = settings.L
        if self.L % 2:
            raise ValueError("the rotor needs an even L")

    def sites(self, margin: int) -> int:
        return self.L  # A model may sweep more than the region that it is asked for.

    def start(self, hot: bool, rng: np.random.Generator) -> np.ndarray:
        return hot * rng.uniform(-np.pi, np.pi, self.L)

    def sweep(self, phi: np.ndarray, beta: float, sweeps: Any, rng: Any, first: int = 0) -> Any:
        after, k = [], np.ones(self.L)
        for c, heat_bath in zip(sweeps.c, sweeps.heat_bath, strict=True):
            k[-1] = c
            for half in (slice(first, None, 2), slice(1 - first, None, 2)):
                spin = np.exp(1j * phi)
                force = beta * (k * np.roll(spin, -1) + np.roll(k * spin, 1))[half]
                angle = np.angle(force)
                phi[half] = rng.vonmises(angle, abs(force)) if heat_bath else 2 * angle - phi[half]
            after.append(self.defect_action(phi))
        return np.array(after)

    def defect_action(self, phi: np.ndarray) -> float:
        return -np.cos(phi[0] - phi[-1])

    def action(self, phi: np.ndarray) -> float:
        return -np.cos(np.roll(phi, -1) - phi).sum()

    def translate(self, phi: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.roll(phi, rng.integers(self.L))

    def measure(self, phi: np.ndarray) -> dict[str, float]:
        steps = np.angle(np.exp(1j * (np.roll(phi, -1) - phi)))
        return {"energy": 1 - np.cos(steps).mean(), "Q": np.rint(steps.sum() / (2 * np.pi))}

    def pack(self, phi: np.ndarray) -> dict[str, np.ndarray]:
        return {"phi": phi.copy()}

    def unpack(self, arrays: dict[str, np.ndarray]) -> np.ndarray:
        return arrays["phi"].copy()


class ReversibleRotor(Rotor):
    """With this, it has `method: ncmc` too."""

    def sweep_back(self, phi: np.ndarray, beta: float, sweeps: Any, rng: Any) -> Any:
        return self.sweep(phi, beta, sweeps, rng, first=1)


def magnetisation(arrays: dict[str, np.ndarray], settings: Any) -> float:
    return abs(np.exp(1j * arrays["phi"]).mean())
