"""SIMD values for numba, with ordinary arithmetic operators.

Kernels fill vectors in two ways:

- `Lanes` and `ComplexLanes` hold one double-precision number for each of 8 independent sites.
- A `Block` holds 64 bytes of one site's complex vector, as re, im, re, im, ...

These are portable LLVM vectors: one AVX-512 register, two of AVX2 or four of NEON. Scalars
mix freely with them. Products and sums may fuse, and nothing else is reordered.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

WIDTH = 8
BLOCK_BYTES = 64

# Names for annotations. The values exist only inside compiled code.
Lanes: TypeAlias = Any
ComplexLanes: TypeAlias = Any
Mask: TypeAlias = Any
Block: TypeAlias = Any


class Vector(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"Vector({element}, {width})")


class ComplexVector(types.Type):
    def __init__(self) -> None:
        super().__init__("ComplexVector")


LANES = Vector(types.float64, WIDTH)
BITS = Vector(types.uint64, WIDTH)
MASK = Vector(types.boolean, WIDTH)
COMPLEX = ComplexVector()


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


@register_model(ComplexVector)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, vector: ComplexVector) -> None:
        super().__init__(manager, vector, [("real", LANES), ("imag", LANES)])


make_attribute_wrapper(ComplexVector, "real", "real")
make_attribute_wrapper(ComplexVector, "imag", "imag")


def shuffle(builder: Any, a: Any, b: Any, picks: Any) -> Any:
    """Emit a vector of the chosen elements of a and b, laid end to end."""
    picks = list(picks)
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(picks))(picks))


def convert(builder: Any, value: Any, element: Any) -> Any:
    """Emit a change of a vector's precision."""
    change = builder.fpext if element == ir.DoubleType() else builder.fptrunc
    same = value.type.element == element
    return value if same else change(value, ir.VectorType(element, value.type.count))


def join(builder: Any, real: Any, imag: Any) -> Any:
    """Emit ComplexLanes from their parts."""
    return cgutils.make_anonymous_struct(builder, [real, imag])


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """Emit a scalar copied into every element. A vector stays as it is."""
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(builder, value, kind, vector.element)
    empty = context.get_value_type(vector)(None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, first, empty, [0] * vector.width)


def _define(operation: Callable[..., Any], emit: Callable[..., Any], result: Any = None) -> None:
    """Teach numba a binary operator between vectors, or a vector and a scalar."""

    def vector_of(*kinds: Any) -> Any:
        if all(isinstance(kind, Vector | types.Number) for kind in kinds):
            return next((kind for kind in kinds if isinstance(kind, Vector)), None)
        return None

    @type_callable(operation)
    def _(context: Any) -> Any:
        return lambda a, b: vector_of(a, b) and (result or vector_of(a, b))

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = vector_of(*signature.args)
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, vector) for pair in pairs))

    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(operation, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return getattr(builder, name)(a, b)
        return getattr(builder, "f" + name)(a, b, flags=["contract"])

    return emit


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), _arithmetic(_name))
    _define(getattr(operator, "i" + _name), _arithmetic(_name))
_define(operator.truediv, _arithmetic("div"))
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.lshift, ir.IRBuilder.shl)
_define(operator.rshift, ir.IRBuilder.lshr)
# A comparison with NaN is false.
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), MASK)
_define(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), MASK)


@intrinsic
def lanes(typer: Any, x: Any) -> Any:
    """x in every lane."""
    return LANES(x), lambda context, builder, _, args: _spread(context, builder, args[0], x, LANES)


@intrinsic
def complex_lanes(typer: Any, real: Any, imag: Any) -> Any:
    """real + i imag."""
    return COMPLEX(LANES, LANES), lambda context, builder, _, args: join(builder, *args)


@intrinsic
def where(typer: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Lane by lane, `yes if mask else no`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = zip(args[1:], (yes, no), strict=True)
        spread = (_spread(context, builder, value, kind, LANES) for value, kind in choices)
        return builder.select(args[0], *spread)

    return LANES(MASK, yes, no), emit


@intrinsic
def as_mask(typer: Any, bits: Any) -> Any:
    """The mask that is set in lane k if bit k is."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(MASK))

    return MASK(types.uint8), emit


@intrinsic
def any_lane(typer: Any, mask: Any) -> Any:
    """Whether the mask is set in at least one lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(MASK), emit


@intrinsic
def sqrt(typer: Any, x: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(root, args)

    return LANES(LANES), emit


@intrinsic
def reinterpret(typer: Any, x: Any) -> Any:
    """The bit patterns of doubles, or the doubles with these bit patterns."""
    other = BITS if x == LANES else LANES

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(other))

    return other(x), emit


@intrinsic
def times_i(typer: Any, block: Any) -> Any:
    """Multiply the complex numbers of a block by i."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        picks = [k - 1 if k % 2 else block.width + k + 1 for k in range(block.width)]
        return shuffle(builder, args[0], builder.fneg(args[0]), picks)

    return block(block), emit


@intrinsic
def totals(typer: Any, blocks: Any) -> Any:
    """Lanes with the sum of each of 8 blocks: far cheaper than 8 separate sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = blocks.dtype.width

        def merge(a: Any, b: Any, span: int) -> Any:
            """Add elements `span` apart. The sums of a and of b take turns in the result."""
            own = [k + width * bool(k & span) for k in range(width)]
            partner = [k ^ span for k in own]
            return builder.fadd(shuffle(builder, a, b, own), shuffle(builder, a, b, partner))

        parts = cgutils.unpack_tuple(builder, args[0])
        for span in (1, 2, 4):
            parts = [merge(a, b, span) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        (total,) = parts
        if width > WIDTH:
            halves = (shuffle(builder, total, total, range(k, k + WIDTH)) for k in (0, WIDTH))
            total = builder.fadd(*halves)
        return convert(builder, total, ir.DoubleType())

    return LANES(blocks), emit
