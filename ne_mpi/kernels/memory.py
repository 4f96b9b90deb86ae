"""Moving whole vectors between registers and C-contiguous arrays. No index is checked."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ne_mpi.kernels.vectors import vector_of

CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Like `np.zeros`, but starting on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    offset = -raw.__array_interface__["data"][0] % CACHE_LINE
    return raw[offset : offset + size].view(dtype).reshape(shape)


@intrinsic
def lanes_of(typer: Any, array: Any) -> Any:
    """How many of its numbers fill a vector, as a constant."""
    return types.intp(array), lambda *_: cgutils.intp_t(vector_of(array.dtype).width)


def address(context: Any, builder: Any, kind: Any, array: Any, row: Any, offset: Any) -> Any:
    """Emit the address of element number `offset` of array[row]."""
    view = context.make_array(kind)(context, builder, array)
    stride = builder.extract_value(view.strides, 0)
    start = builder.bitcast(builder.gep(view.data, [offset]), cgutils.voidptr_t)
    return builder.bitcast(builder.gep(start, [builder.mul(row, stride)]), view.data.type)


def vector_address(context: Any, builder: Any, kind: Any, array: Any, row: Any, j: Any) -> Any:
    vector = vector_of(kind.dtype)
    place = address(context, builder, kind, array, row, builder.mul(j, j.type(vector.width)))
    return builder.bitcast(place, context.get_value_type(vector).as_pointer())


@intrinsic
def load(typer: Any, array: Any, row: Any, j: Any) -> Any:
    """Vector j of array[row]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(vector_address(context, builder, array, *args), align=1)

    return vector_of(array.dtype)(array, types.intp, types.intp), emit


@intrinsic
def store(typer: Any, array: Any, row: Any, j: Any, value: Any) -> Any:
    """Set vector j of array[row]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = vector_address(context, builder, array, *args[:3])
        builder.store(args[3], builder.bitcast(place, args[3].type.as_pointer()), align=1)

    fits = value.element == array.dtype
    return (types.void(array, types.intp, types.intp, value), emit) if fits else None


@intrinsic
def accumulate(typer: Any, sums: Any, row: Any, j: Any, x: Any) -> Any:
    """Add x to sums[row, j, :], which has double precision whatever x has."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        wide = ir.VectorType(ir.DoubleType(), x.width)
        first = builder.mul(args[2], cgutils.intp_t(x.width))
        start = address(context, builder, sums, args[0], args[1], first)
        place = builder.bitcast(start, wide.as_pointer())
        total = builder.fadd(builder.load(place, align=1), builder.fpext(args[3], wide))
        builder.store(total, place, align=1)

    fits = sums.dtype == types.float64
    return (types.void(sums, types.intp, types.intp, x), emit) if fits else None


@intrinsic
def prefetch(typer: Any, array: Any, row: Any, j: Any) -> Any:
    """Ask for vector j of array[row] to be brought into the cache. It need not exist."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.bitcast(vector_address(context, builder, array, *args), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [place.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, flag(0), flag(3), flag(1)])  # read, keep close, data

    return types.void(array, types.intp, types.intp), emit


@intrinsic
def lane_of_rows(typer: Any, array: Any, first: Any, lane: Any) -> Any:
    """The 8 numbers array[first : first + 8, lane] of an array of vectors, held in registers."""
    result = types.UniTuple(array.dtype, 8)
    width = vector_of(array.dtype).width

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = address(context, builder, array, *args)
        places = (builder.gep(start, [cgutils.intp_t(row * width)]) for row in range(len(result)))
        return context.make_tuple(builder, result, [builder.load(place) for place in places])

    return result(array, types.intp, types.intp), emit


@intrinsic
def load_square(typer: Any, array: Any, row: Any) -> Any:
    """The first vectors of array[row], as many as there are lanes."""
    vector = vector_of(array.dtype)
    result = types.UniTuple(vector, vector.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = vector_address(context, builder, array, args[0], args[1], cgutils.intp_t(0))
        places = (builder.gep(first, [cgutils.intp_t(j)]) for j in range(vector.width))
        return context.make_tuple(builder, result, [builder.load(p, align=1) for p in places])

    return result(array, types.intp), emit
