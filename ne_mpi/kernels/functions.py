"""exp, log and sin on `Lanes`, good to a few units in the last place.

LLVM would call the C library once for each lane. These are Taylor series on a reduced range.
"""

import math

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.vectors import Lanes, bits_like, from_bits, is_single, where

_LN2 = math.log(2)
_LN2_HEAD = 355 / 512  # Short, so that its multiples are exact.
_LN2_TAIL = -2.1219444005469057e-4
# Each series for single and for double precision.
_EXP = tuple(tuple(1 / math.factorial(k) for k in range(n)) for n in (8, 14))
_ATANH = tuple(tuple(1 / (2 * k + 1) for k in range(n)) for n in (4, 10))
_SIN = tuple(tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(n)) for n in (6, 12))


@inline
def float_layout(x: Lanes) -> tuple[int, int]:
    """The bits of the mantissa, and the bias of the exponent."""
    return (23, 127) if is_single(x) else (52, 1023)


@inline
def _polynomial(a: tuple[float, ...], x: Lanes) -> Lanes:
    """Σ a_k x^k for an even number of terms, two at a time to halve the latency."""
    total = a[-2] + a[-1] * x
    for k in range(len(a) - 4, -1, -2):
        total = total * (x * x) + (a[k] + a[k + 1] * x)
    return total


@inline
def _series(both: tuple[tuple[float, ...], ...], x: Lanes) -> Lanes:
    return _polynomial(both[0], x) if is_single(x) else _polynomial(both[1], x)


@inline
def exp(x: Lanes) -> Lanes:
    """e^x for x up to 700, or 85 in single precision. Below minus that, it falls no further."""
    digits, bias = float_layout(x)
    least = -85.0 if is_single(x) else -700.0
    rounder = 1.5 * (1 << digits)  # Adding this leaves the nearest integer in the low bits.
    x = where(x < least, least, x)
    shifted = x * (1 / _LN2) + rounder
    n = shifted - rounder
    two_to_n = from_bits((bits_like(shifted, x) + bias) << digits)
    return two_to_n * _series(_EXP, x - n * _LN2_HEAD - n * _LN2_TAIL)


@inline
def log(x: Lanes) -> Lanes:
    """ln x for a positive, normal x = 2^n m, with m between √½ and √2."""
    digits, bias = float_layout(x)
    exponent = bits_like(x * math.sqrt(2), x) >> digits
    m = from_bits(bits_like(x, x) - ((exponent - bias) << digits))
    n = from_bits(exponent | ((bias + digits) << digits)) - float((1 << digits) + bias)
    s = (m - 1.0) / (m + 1.0)
    return n * _LN2 + 2.0 * s * _series(_ATANH, s * s)


@inline
def sin(x: Lanes) -> Lanes:
    """sin x for |x| up to π/2."""
    return x * _series(_SIN, x * x)
