"""Uniform random numbers, a vector at a time: one xoshiro256++ generator for each 64 bits of it.

The generator is Blackman and Vigna's, arXiv:1805.01407.
"""

from typing import Any

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.cpu import width_of
from ne_mpi.kernels.functions import float_layout
from ne_mpi.kernels.memory import aligned_zeros, load, store
from ne_mpi.kernels.vectors import Lanes, bits_like, from_bits, is_single


def seeded(rng: np.random.Generator, *count: int) -> np.ndarray:
    """The state that kernels take, or an array of so many."""
    state = aligned_zeros((*count, 4, width_of(np.uint64)), np.uint64)
    state[:] = rng.bit_generator.random_raw(state.shape)
    return state


@inline
def _rotate(bits: Any, count: int) -> Any:
    return (bits << count) | (bits >> (64 - count))


@inline
def uniform(state: np.ndarray, like: Lanes) -> Lanes:
    """Draw from the open interval (0, 1), with 52 random bits, or 23 in single precision."""
    a = load(state, 0, 0)
    b = load(state, 1, 0)
    c = load(state, 2, 0)
    d = load(state, 3, 0)
    store(state, 0, 0, a ^ b ^ d)
    store(state, 1, 0, a ^ b ^ c)
    store(state, 2, 0, a ^ c ^ (b << 17))
    store(state, 3, 0, _rotate(b ^ d, 45))
    digits, bias = float_layout(like)
    mantissa = bits_like(_rotate(a + d, 23) + a, like) >> (9 if is_single(like) else 12)
    return from_bits(mantissa | (bias << digits)) - (1 - 0.5 / (1 << digits))
