"""Moving vectors between registers and C-contiguous arrays. No index is checked.

`Indices` are 8 row numbers, one for each lane.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ne_mpi.kernels.vectors import BLOCK_BYTES, COMPLEX, WIDTH, Vector, convert, join, shuffle

Indices: TypeAlias = Any
_INDICES = types.UniTuple(types.intp, WIDTH)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Like `np.zeros`, but starting on a cache line, so that no block straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + BLOCK_BYTES, np.uint8)
    offset = -raw.ctypes.data % BLOCK_BYTES
    return raw[offset : offset + size].view(dtype).reshape(shape)


@intrinsic
def align_stack(typer: Any) -> Any:
    """Do the same for the calling function's stack, or its speed would vary from run to run."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.alignstack = BLOCK_BYTES

    return types.void(), emit


def _block_of(array: Any) -> Vector:
    return Vector(array.dtype, 8 * BLOCK_BYTES // array.dtype.bitwidth)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, offset: Any) -> Any:
    """Emit the address of element number `offset` of array[row]."""
    view = context.make_array(kind)(context, builder, array)
    stride = builder.extract_value(view.strides, 0)
    return cgutils.pointer_add(builder, builder.gep(view.data, [offset]), builder.mul(row, stride))


def _block_address(context: Any, builder: Any, kind: Any, args: Any) -> Any:
    array, row, j = args[:3]
    block = _block_of(kind)
    address = _address(context, builder, kind, array, row, builder.mul(j, j.type(block.width)))
    return builder.bitcast(address, context.get_value_type(block).as_pointer())


@intrinsic
def load(typer: Any, array: Any, row: Any, j: Any) -> Any:
    """Block j of array[row]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_block_address(context, builder, array, args), align=1)

    return _block_of(array)(array, types.intp, types.intp), emit


@intrinsic
def store(typer: Any, array: Any, row: Any, j: Any, value: Any) -> Any:
    """Set block j of array[row]. Lanes stored in single precision fill its first half."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = convert(builder, args[3], context.get_value_type(array.dtype))
        address = _block_address(context, builder, array, args)
        builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)

    return types.void(array, types.intp, types.intp, value), emit


@intrinsic
def prefetch(typer: Any, array: Any, row: Any, j: Any) -> Any:
    """Ask for block j of array[row] to be brought into the cache. It need not exist."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_block_address(context, builder, array, args), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep close, data

    return types.void(array, types.intp, types.intp), emit


@intrinsic
def zero_block(typer: Any, array: Any) -> Any:
    """A block of zeros in the precision of this array."""
    block = _block_of(array)
    return block(array), lambda context, *_: context.get_value_type(block)(None)


@intrinsic
def indices(typer: Any, table: Any, row: Any, first: Any, step: Any) -> Any:
    """8 numbers of table[row], laid flat: from `first` on, and `step` apart."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = _address(context, builder, table, args[0], args[1], args[2])
        offsets = [builder.mul(args[3], args[3].type(k)) for k in range(WIDTH)]
        return _load_indices(context, builder, [builder.gep(start, [k]) for k in offsets])

    return _INDICES(table, types.intp, types.intp, types.intp), emit


@intrinsic
def look_up(typer: Any, table: Any, rows: Any, column: Any) -> Any:
    """The 8 numbers table[rows, column]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _load_indices(context, builder, _addresses(context, builder, table, args))

    return _INDICES(table, _INDICES, types.intp), emit


def _load_indices(context: Any, builder: Any, places: list[Any]) -> Any:
    numbers = [builder.zext(builder.load(place), cgutils.intp_t) for place in places]
    return context.make_tuple(builder, _INDICES, numbers)


def _addresses(context: Any, builder: Any, kind: Any, args: Any) -> list[Any]:
    array, rows, column = args[:3]
    rows = cgutils.unpack_tuple(builder, rows)
    return [_address(context, builder, kind, array, row, column) for row in rows]


def _complex_addresses(context: Any, builder: Any, kind: Any, args: Any) -> list[Any]:
    pair = ir.VectorType(context.get_value_type(kind.dtype.underlying_float), 2).as_pointer()
    return [builder.bitcast(place, pair) for place in _addresses(context, builder, kind, args)]


@intrinsic
def gather(typer: Any, array: Any, rows: Any, column: Any) -> Any:
    """The complex numbers array[rows, column]. Plain loads beat the CPU's gather instruction."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _complex_addresses(context, builder, array, args)
        parts = [builder.load(place, align=1) for place in places]
        while len(parts) > 2:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
        planes = (shuffle(builder, parts[0], parts[1], range(k, 2 * WIDTH, 2)) for k in (0, 1))
        return join(builder, *(convert(builder, p, ir.DoubleType()) for p in planes))

    return COMPLEX(array, _INDICES, types.intp), emit


@intrinsic
def scatter(typer: Any, array: Any, rows: Any, column: Any, value: Any) -> Any:
    """Set array[rows, column]. Where a row is repeated, its first lane wins."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        element = context.get_value_type(array.dtype.underlying_float)
        real, imag = (convert(builder, builder.extract_value(args[3], k), element) for k in (0, 1))
        places = _complex_addresses(context, builder, array, args)
        for lane in reversed(range(WIDTH)):
            builder.store(shuffle(builder, real, imag, [lane, WIDTH + lane]), places[lane], align=1)

    return types.void(array, _INDICES, types.intp, COMPLEX), emit


@intrinsic
def lane_of_rows(typer: Any, array: Any, lane: Any) -> Any:
    """The 16 numbers array[:16, lane], held in registers."""
    result = types.UniTuple(array.dtype, 16)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = _block_of(array).width
        data = context.make_array(array)(context, builder, args[0]).data
        offsets = [builder.add(args[1], args[1].type(row * width)) for row in range(len(result))]
        numbers = [builder.load(builder.gep(data, [offset])) for offset in offsets]
        return context.make_tuple(builder, result, numbers)

    return result(array, types.intp), emit
