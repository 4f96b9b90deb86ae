"""Operations that mix the elements of a vector."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ne_mpi.kernels.vectors import Vector, join, shuffle


@intrinsic
def times_i(typer: Any, block: Any) -> Any:
    """Multiply the complex numbers of a block by i."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        picks = [k - 1 if k % 2 else block.width + k + 1 for k in range(block.width)]
        return shuffle(builder, args[0], builder.fneg(args[0]), picks)

    return block(block), emit


@intrinsic
def swap_lanes(typer: Any, a: Any, bits: Any) -> Any:
    """`ComplexLanes` that hold in lane k what a holds in lane k ^ bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, args[0], 2)
        lanes = range(a.part.width)
        for bit in (bit for bit in (1, 2, 4, 8) if bit in lanes):
            is_set = cgutils.is_not_null(builder, builder.and_(args[1], args[1].type(bit)))
            swapped = [shuffle(builder, v, v, [k ^ bit for k in lanes]) for v in parts]
            parts = [builder.select(is_set, *pair) for pair in zip(swapped, parts, strict=True)]
        return join(builder, *parts)

    return a(a, types.intp), emit


def _folded(builder: Any, vector: Any, width: int) -> Any:
    """Emit the sum of a vector's halves, again and again, until it has this width."""
    while (half := vector.type.count // 2) >= width:
        halves = (shuffle(builder, vector, vector, range(k, k + half)) for k in (0, half))
        vector = builder.fadd(*halves)
    return vector


@intrinsic
def widened(typer: Any, x: Any) -> Any:
    """The same lanes in double precision, in which long sums are taken."""
    result = Vector(types.float64, x.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fpext(args[0], context.get_value_type(result))

    return result(x), emit


@intrinsic
def total(typer: Any, x: Any) -> Any:
    """The sum of all lanes, taken in double precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = builder.fpext(args[0], ir.VectorType(ir.DoubleType(), x.width))
        return builder.extract_element(_folded(builder, wide, 1), ir.IntType(32)(0))

    return types.float64(x), emit


@intrinsic
def totals(typer: Any, blocks: Any) -> Any:
    """A vector with the sum of each of 4, 8 or 16 blocks: far cheaper than separate sums."""
    width = blocks.dtype.width

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def merge(a: Any, b: Any, span: int) -> Any:
            """Add elements `span` apart. The sums of a and of b take turns in the result."""
            if span >= width:
                return shuffle(builder, a, b, range(2 * span))
            own = [k + width * bool(k & span) for k in range(width)]
            partner = [k ^ span for k in own]
            return builder.fadd(shuffle(builder, a, b, own), shuffle(builder, a, b, partner))

        parts = cgutils.unpack_tuple(builder, args[0])
        span = 1
        while len(parts) > 1:
            parts = [merge(a, b, span) for a, b in zip(parts[::2], parts[1::2], strict=True)]
            span *= 2
        return _folded(builder, parts[0], len(blocks))

    return Vector(blocks.dtype.element, len(blocks))(blocks), emit
