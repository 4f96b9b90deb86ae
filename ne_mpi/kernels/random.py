"""Uniform random numbers, eight at a time: one xoshiro256++ generator in each lane.

The generator is Blackman and Vigna's, arXiv:1805.01407.
"""

from typing import Any

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.memory import aligned_zeros, load, store
from ne_mpi.kernels.vectors import WIDTH, Lanes, reinterpret

_ONE = 1023 << 52  # The bits of 1.0.


class Random:
    """Aligned room for the state, so that seeding is quick."""

    def __init__(self) -> None:
        self._state = aligned_zeros((4, WIDTH), np.uint64)

    def seeded(self, rng: np.random.Generator) -> np.ndarray:
        """The state that kernels take, freshly seeded from a NumPy generator."""
        self._state[:] = rng.bit_generator.random_raw(self._state.shape)
        return self._state


@inline
def _rotate(bits: Any, count: int) -> Any:
    return (bits << count) | (bits >> (64 - count))


@inline
def uniform(state: np.ndarray) -> Lanes:
    """Draw from the open interval (0, 1), with 52 random bits."""
    a, b, c, d = load(state, 0, 0), load(state, 1, 0), load(state, 2, 0), load(state, 3, 0)
    store(state, 0, 0, a ^ b ^ d)
    store(state, 1, 0, a ^ b ^ c)
    store(state, 2, 0, a ^ c ^ (b << 17))
    store(state, 3, 0, _rotate(b ^ d, 45))
    bits = _rotate(a + d, 23) + a
    return reinterpret((bits >> 12) | _ONE) - (1 - 2.0**-53)
