"""Moving vectors between registers and C-contiguous arrays. No index is checked.

A vector is loaded whole, or gathered from one row for each lane. `Indices` are a tuple of those row
numbers. Plain loads and shuffles beat the CPU's gather instruction. A single index stands for a row
that holds all lanes itself: there, each column is a vector of real parts and then one of imaginary
parts.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ne_mpi.kernels.vectors import VECTOR_BYTES, ComplexVector, join, shuffle, vector_of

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


Indices: TypeAlias = Any
_LOAD_BITS = 8 * VECTOR_BYTES // 2  # Half a register. Narrower loads leave more pieces to join.
_SHUFFLE_BITS = 128  # Shuffles are cheapest within such pieces of a register.


def _load_indices(context: Any, builder: Any, kind: Any, places: list[Any]) -> Any:
    numbers = [builder.zext(builder.load(place), cgutils.intp_t) for place in places]
    return context.make_tuple(builder, kind, numbers)


def _addresses(context: Any, builder: Any, kind: Any, args: Any) -> list[Any]:
    array, rows, column = args[:3]
    rows = cgutils.unpack_tuple(builder, rows)
    return [address(context, builder, kind, array, row, column) for row in rows]


@intrinsic
def indices(typer: Any, table: Any, row: Any, first: Any, step: Any, lanes: Any) -> Any:
    """len(lanes) numbers of table[row], laid flat: from `first` on, and `step` apart."""
    result = types.UniTuple(types.intp, len(lanes))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = address(context, builder, table, args[0], args[1], args[2])
        offsets = [builder.mul(args[3], args[3].type(k)) for k in range(len(result))]
        return _load_indices(context, builder, result, [builder.gep(start, [k]) for k in offsets])

    return result(table, types.intp, types.intp, types.intp, lanes), emit


@intrinsic
def look_up(typer: Any, table: Any, rows: Any, column: Any) -> Any:
    """The numbers table[rows, column]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _load_indices(context, builder, rows, _addresses(context, builder, table, args))

    return rows(table, rows, types.intp), emit


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def _transposed(builder: Any, vectors: list[Any], bits: int) -> list[Any]:
    """Emit the transpose of n vectors, within each piece of n elements. An element has `bits`."""
    n = len(vectors)
    width = vectors[0].type.count

    def mixed(a: Any, b: Any, *picks: int) -> Any:
        """In each piece, picks below n are from a and the others from b."""
        pieces = range(0, width, n)
        return shuffle(builder, a, b, [p + k % n + width * (k // n) for p in pieces for k in picks])

    if n == 1:
        return vectors
    if n == 4 and n * bits == _SHUFFLE_BITS:  # x86 has a single instruction for each of these.
        a, b, c, d = vectors
        pairs = [[mixed(x, y, k, k + 4, k + 1, k + 5) for x, y in ((a, b), (c, d))] for k in (0, 2)]
        return [mixed(x, y, k, k + 1, k + 4, k + 5) for x, y in pairs for k in (0, 2)]
    half = n // 2  # Transpose the four quarters, and exchange the two off the diagonal.
    upper, lower = (_transposed(builder, part, bits) for part in (vectors[:half], vectors[half:]))
    return [
        mixed(x, y, *range(k, k + half), *range(n + k, n + k + half))
        for k in (0, half)
        for x, y in zip(upper, lower, strict=True)
    ]


def _load_reals(context: Any, builder: Any, places: list[Any], real: Any, n: int) -> list[Any]:
    """Emit n vectors: the k-th has the k-th real number from each place."""
    piece = ir.VectorType(context.get_value_type(real), n).as_pointer()
    pieces = [builder.load(builder.bitcast(place, piece), align=1) for place in places]
    return _transposed(builder, [_joined(builder, pieces[k::n]) for k in range(n)], real.bitwidth)


def _store_reals(builder: Any, places: list[Any], real: Any, vectors: list[Any]) -> None:
    n = len(vectors)
    turned = _transposed(builder, vectors, real.bitwidth)
    for lane in reversed(range(len(places))):
        source = turned[lane % n]
        first = lane - lane % n
        piece = shuffle(builder, source, source, range(first, first + n))
        builder.store(piece, builder.bitcast(places[lane], piece.type.as_pointer()), align=1)


def _vectors_in_row(context: Any, builder: Any, array: Any, args: Any) -> list[Any]:
    row = builder.extract_value(args[1], 0)
    real = builder.add(args[2], args[2])
    parts = real, builder.add(real, real.type(1))
    return [vector_address(context, builder, array, args[0], row, j) for j in parts]


def _gather(context: Any, builder: Any, array: Any, args: Any, count: int) -> list[Any]:
    """Emit `count` complex numbers in a row, from each lane's place."""
    if args[1].type.count == 1:
        places = _vectors_in_row(context, builder, array, args)
        return [join(builder, *(builder.load(place, align=1) for place in places))]
    real = array.dtype.underlying_float
    places = _addresses(context, builder, array, args)
    n = min(2 * count, _LOAD_BITS // real.bitwidth)
    reals = []
    for k in range(0, count, n // 2):
        moved = [builder.gep(place, [cgutils.intp_t(k)]) for place in places]
        reals += _load_reals(context, builder, moved, real, n)
    return [join(builder, *reals[k : k + 2]) for k in range(0, 2 * count, 2)]


def _scatter(context: Any, builder: Any, array: Any, args: Any) -> None:
    reals = [builder.extract_value(value, k) for value in args[3:] for k in (0, 1)]
    if args[1].type.count == 1:
        for part, place in zip(reals, _vectors_in_row(context, builder, array, args), strict=True):
            builder.store(part, place, align=1)
        return
    real = array.dtype.underlying_float
    places = _addresses(context, builder, array, args)
    n = min(len(reals), _LOAD_BITS // real.bitwidth)
    for k in range(0, len(reals), n):
        moved = [builder.gep(place, [cgutils.intp_t(k // 2)]) for place in places]
        _store_reals(builder, moved, real, reals[k : k + n])


@intrinsic
def gather(typer: Any, array: Any, rows: Any, column: Any) -> Any:
    """The complex numbers array[rows, column]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _gather(context, builder, array, args, 1)[0]

    return ComplexVector(vector_of(array.dtype))(array, rows, types.intp), emit


@intrinsic
def gather_four(typer: Any, array: Any, rows: Any, column: Any) -> Any:
    """Four numbers from `column` on, at less than twice the cost. It takes a row for each lane."""
    result = types.UniTuple(ComplexVector(vector_of(array.dtype)), 4)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, result, _gather(context, builder, array, args, 4))

    return result(array, rows, types.intp), emit


@intrinsic
def scatter(typer: Any, array: Any, rows: Any, column: Any, value: Any) -> Any:
    """Set array[rows, column]. Where a row is repeated, its first lane wins."""
    signature = types.void(array, rows, types.intp, value)
    return signature, lambda context, builder, _, args: _scatter(context, builder, array, args)


@intrinsic
def scatter_four(typer: Any, array: Any, rows: Any, column: Any, values: Any) -> Any:
    """The reverse of `gather_four`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _scatter(context, builder, array, [*args[:3], *cgutils.unpack_tuple(builder, args[3])])

    return types.void(array, rows, types.intp, values), emit
