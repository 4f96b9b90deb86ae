"""Arithmetic on `ComplexLanes`: + and - among themselves, * with them, `Lanes` or a scalar."""

import operator
from typing import Any

from numba import types
from numba.extending import overload

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.vectors import (
    ComplexLanes,
    ComplexVector,
    Lanes,
    Mask,
    complex_lanes,
    full_like,
    where,
)

INLINE = {"forceinline": True, "_nrt": False}


@overload(operator.add, jit_options=INLINE, strict=False)
def _add(a: Any, b: Any) -> Any:
    if isinstance(a, ComplexVector) and a == b:
        return lambda a, b: complex_lanes(a.real + b.real, a.imag + b.imag)
    return None


@overload(operator.sub, jit_options=INLINE, strict=False)
def _subtract(a: Any, b: Any) -> Any:
    if isinstance(a, ComplexVector) and a == b:
        return lambda a, b: complex_lanes(a.real - b.real, a.imag - b.imag)
    return None


@overload(operator.mul, jit_options=INLINE, strict=False)
def _multiply(a: Any, b: Any) -> Any:
    if isinstance(b, ComplexVector) and a == b:
        return lambda a, b: complex_lanes(
            a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real
        )
    if isinstance(b, ComplexVector) and (a == b.part or isinstance(a, types.Float)):
        return lambda a, b: complex_lanes(a * b.real, a * b.imag)
    return None


@inline
def multiply_add(a: ComplexLanes, b: ComplexLanes, c: ComplexLanes) -> ComplexLanes:
    """a b + c, in four fused steps where the operators take six."""
    return complex_lanes(
        c.real + a.real * b.real - a.imag * b.imag, c.imag + a.real * b.imag + a.imag * b.real
    )


@inline
def complex_like(model: Any, x: complex) -> ComplexLanes:
    """x in every lane, in the precision of a vector or an array."""
    return complex_lanes(full_like(model, x.real), full_like(model, x.imag))


@inline
def conj(a: ComplexLanes) -> ComplexLanes:
    return complex_lanes(a.real, -a.imag)


@inline
def real_dot(a: ComplexLanes, b: ComplexLanes) -> Lanes:
    """Re āb"""
    return a.real * b.real + a.imag * b.imag


@inline
def norm2(a: ComplexLanes) -> Lanes:
    return real_dot(a, a)


@inline
def choose(mask: Mask, yes: ComplexLanes, no: ComplexLanes) -> ComplexLanes:
    """Lane by lane, `yes if mask else no`."""
    return complex_lanes(where(mask, yes.real, no.real), where(mask, yes.imag, no.imag))
