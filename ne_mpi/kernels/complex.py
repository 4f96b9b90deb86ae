"""Arithmetic on `ComplexLanes`: + and - among themselves, * with them, `Lanes` or a scalar."""

import operator
from typing import Any

from numba import types
from numba.extending import overload

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.vectors import COMPLEX, LANES, ComplexLanes, Lanes, Mask, complex_lanes, where

_INLINE = {"forceinline": True, "_nrt": False}


@overload(operator.add, jit_options=_INLINE, strict=False)
def _add(a: Any, b: Any) -> Any:
    if a == b == COMPLEX:
        return lambda a, b: complex_lanes(a.real + b.real, a.imag + b.imag)
    return None


@overload(operator.sub, jit_options=_INLINE, strict=False)
def _subtract(a: Any, b: Any) -> Any:
    if a == b == COMPLEX:
        return lambda a, b: complex_lanes(a.real - b.real, a.imag - b.imag)
    return None


@overload(operator.mul, jit_options=_INLINE, strict=False)
def _multiply(a: Any, b: Any) -> Any:
    if a == b == COMPLEX:
        return lambda a, b: complex_lanes(
            a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real
        )
    if b == COMPLEX and (a == LANES or isinstance(a, types.Float)):
        return lambda a, b: complex_lanes(a * b.real, a * b.imag)
    return None


@inline
def conj(a: ComplexLanes) -> ComplexLanes:
    return complex_lanes(a.real, -1.0 * a.imag)


@inline
def norm2(a: ComplexLanes) -> Lanes:
    return a.real * a.real + a.imag * a.imag


@inline
def choose(mask: Mask, yes: ComplexLanes, no: ComplexLanes) -> ComplexLanes:
    """Lane by lane, `yes if mask else no`."""
    return complex_lanes(where(mask, yes.real, no.real), where(mask, yes.imag, no.imag))
