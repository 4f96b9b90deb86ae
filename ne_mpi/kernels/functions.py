"""exp, log and sin on `Lanes`, good to a few units in the last place.

LLVM would call the C library once for each lane. These are Taylor series on a reduced range.
"""

import math

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.vectors import Lanes, lanes, reinterpret, where

_LN2 = math.log(2)
_LN2_HEAD = float.fromhex("0x1.62e42feep-1")  # Short, so that its multiples are exact.
_LN2_TAIL = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # Adding this leaves the nearest integer in the low bits.
_EXP = tuple(1 / math.factorial(k) for k in range(14))
_ATANH = tuple(1 / (2 * k + 1) for k in range(10))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(12))


@inline
def _series(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Σ a_k x^k for an even number of terms, two at a time to halve the latency."""
    total = lanes(0.0)
    for k in range(len(coefficients) - 2, -1, -2):
        total = total * (x * x) + (coefficients[k] + coefficients[k + 1] * x)
    return total


@inline
def exp(x: Lanes) -> Lanes:
    """e^x for x up to 700. Below -700 it gives e^-700."""
    x = where(x < -700.0, -700.0, x)
    shifted = x * (1 / _LN2) + _ROUNDER
    n = shifted - _ROUNDER
    two_to_n = reinterpret((reinterpret(shifted) + 1023) << 52)
    return two_to_n * _series(_EXP, x - n * _LN2_HEAD - n * _LN2_TAIL)


@inline
def log(x: Lanes) -> Lanes:
    """ln x for a positive, normal x = 2^n m, with m between √½ and √2."""
    exponent = reinterpret(x * math.sqrt(2)) >> 52
    m = reinterpret(reinterpret(x) - ((exponent - 1023) << 52))
    n = reinterpret(exponent + reinterpret(lanes(_ROUNDER))) - (_ROUNDER + 1023)
    s = (m - 1.0) / (m + 1.0)
    return n * _LN2 + 2.0 * s * _series(_ATANH, s * s)


@inline
def sin(x: Lanes) -> Lanes:
    """sin x for |x| up to π/2."""
    return x * _series(_SIN, x * x)
