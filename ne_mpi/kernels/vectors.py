"""SIMD values for numba, with ordinary arithmetic operators.

A vector fills one register, so its width follows the precision and the CPU. There are two uses:

- `Lanes` and `ComplexLanes` hold one number for each of several independent sites.
- A `Block` holds a piece of one site's complex vector, as re, im, re, im, ...

Scalars mix freely with them. Products and sums may fuse, and nothing else is reordered.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    overload,
    register_model,
    type_callable,
)

from ne_mpi.kernels.cache import INLINE, inline

_FEATURES = numba.config.CPU_FEATURES
if _FEATURES is None:
    _FEATURES = llvm.get_host_cpu_features().flatten()

VECTOR_BYTES = 64 if "+avx512f" in _FEATURES else 32
"""One register of AVX-512 or AVX2, or two of NEON. Wider vectors would only spill."""
REGISTERS = 32 if VECTOR_BYTES == 64 else 16


def real_type(precision: str) -> Any:
    return np.float32 if precision == "single" else np.float64


def width_of(real: Any) -> int:
    """The number of lanes."""
    return VECTOR_BYTES // int(np.dtype(real).itemsize)


def known_to_compiler(count: int) -> tuple[bool, ...]:
    """A tuple's length is part of its type, so `len` of this is a constant in a kernel."""
    return (True,) * count


# Names for annotations. The values exist only inside compiled code.
Lanes: TypeAlias = Any
ComplexLanes: TypeAlias = Any
Mask: TypeAlias = Any
Block: TypeAlias = Any


class Vector(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element = element
        self.width = width
        super().__init__(f"Vector({element}, {width})")


class ComplexVector(types.Type):
    def __init__(self, part: Vector) -> None:
        self.part = part
        super().__init__(f"Complex{part}")


def vector_of(element: Any) -> Vector:
    """The type that fills a register with these numbers, or with their real parts."""
    element = getattr(element, "underlying_float", element)
    return Vector(element, 8 * VECTOR_BYTES // element.bitwidth)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


@register_model(ComplexVector)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, vector: ComplexVector) -> None:
        super().__init__(manager, vector, [("real", vector.part), ("imag", vector.part)])


make_attribute_wrapper(ComplexVector, "real", "real")
make_attribute_wrapper(ComplexVector, "imag", "imag")


def shuffle(builder: Any, a: Any, b: Any, picks: Any) -> Any:
    """Emit a vector of the chosen elements of a and b, laid end to end."""
    picks = list(picks)
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(picks))(picks))


def join(builder: Any, real: Any, imag: Any) -> Any:
    """Emit ComplexLanes from their parts."""
    return cgutils.make_anonymous_struct(builder, [real, imag])


def spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """Emit a scalar copied into every element. A vector stays as it is."""
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(builder, value, kind, vector.element)
    empty = context.get_value_type(vector)(None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, first, empty, [0] * vector.width)


def _define(operation: Callable[..., Any], emit: Callable[..., Any], test: bool = False) -> None:
    """Teach numba a binary operator between vectors, or a vector and a scalar."""

    def common(*kinds: Any) -> Any:
        vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
        return vectors.pop() if [type(kind) for kind in vectors] == [Vector] else None

    @type_callable(operation)
    def _(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            vector = common(a, b)
            return Vector(types.boolean, vector.width) if vector and test else vector

        return result

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = common(*signature.args)
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(spread(context, builder, *pair, vector) for pair in pairs))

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
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), test=True)
_define(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), test=True)


@type_callable(operator.neg)
def _type_of_negative(context: Any) -> Any:
    return lambda a: a if isinstance(a, Vector) else None


@lower_builtin(operator.neg, Vector)
def _negative(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.fneg(args[0], flags=["contract"])


@intrinsic
def full_like(typer: Any, model: Any, x: Any) -> Any:
    """x in every lane, in the precision of a vector or an array."""
    vector = model if isinstance(model, Vector) else vector_of(model.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return spread(context, builder, args[1], x, vector)

    return vector(model, x), emit


@intrinsic
def complex_lanes(typer: Any, real: Any, imag: Any) -> Any:
    """real + i imag."""
    return ComplexVector(real)(real, real), lambda context, builder, _, args: join(builder, *args)


@intrinsic
def is_single(typer: Any, x: Any) -> Any:
    """Whether the lanes have single precision. The compiler drops the other branch."""
    return types.boolean(x), lambda *_: ir.IntType(1)(x.element == types.float32)


@intrinsic
def where(typer: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Lane by lane, `yes if mask else no`."""
    vector = vector_of(types.float32 if 4 * mask.width == VECTOR_BYTES else types.float64)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = zip(args[1:], (yes, no), strict=True)
        return builder.select(args[0], *(spread(context, builder, *c, vector) for c in choices))

    return vector(mask, yes, no), emit


@intrinsic
def as_mask(typer: Any, bits: Any, model: Any) -> Any:
    """The mask that is set in lane k if bit k is, for lanes in the precision of an array."""
    mask = Vector(types.boolean, vector_of(model.dtype).width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low = builder.trunc(args[0], ir.IntType(mask.width))
        return builder.bitcast(low, context.get_value_type(mask))

    return mask(types.uint32, model), emit


@intrinsic
def any_lane(typer: Any, mask: Any) -> Any:
    """Whether the mask is set in at least one lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(mask.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


@intrinsic
def sqrt(typer: Any, x: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        name = f"llvm.sqrt.v{x.width}f{x.element.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return x(x), emit


def _bit_cast(source: Any, element: Any) -> Any:
    target = vector_of(element)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return target(*source), emit


@intrinsic
def bits_like(typer: Any, x: Any, model: Any) -> Any:
    """The bits of x, as unsigned integers with the size of the model's numbers."""
    return _bit_cast((x, model), types.Integer.from_bitwidth(model.element.bitwidth, False))


@intrinsic
def from_bits(typer: Any, bits: Any) -> Any:
    """The real numbers with these bit patterns."""
    return _bit_cast((bits,), types.Float(f"float{bits.element.bitwidth}"))


@intrinsic
def times_i(typer: Any, block: Any) -> Any:
    """Multiply the complex numbers of a block by i."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        picks = [k - 1 if k % 2 else block.width + k + 1 for k in range(block.width)]
        return shuffle(builder, args[0], builder.fneg(args[0]), picks)

    return block(block), emit


def _swapped_at_once(builder: Any, vector: Any, bits: Any) -> Any:
    """Emit x86's shuffle by a vector of places. It moves pieces of 32 bits."""
    count = VECTOR_BYTES // 4
    pieces, places = (ir.VectorType(kind, count) for kind in (ir.FloatType(), ir.IntType(32)))
    flips = builder.mul(
        builder.trunc(bits, places.element), places.element(count // vector.type.count)
    )
    first = builder.insert_element(places(None), flips, places.element(0))
    picks = builder.xor(shuffle(builder, first, first, [0] * count), places(list(range(count))))
    name = "llvm.x86.avx512.permvar.sf.512" if count == 16 else "llvm.x86.avx2.permps"
    kind = ir.FunctionType(pieces, [pieces, places])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    moved = builder.call(function, [builder.bitcast(vector, pieces), picks])
    return builder.bitcast(moved, vector.type)


def _swapped_bit_by_bit(builder: Any, vector: Any, bits: Any) -> Any:
    lanes = range(vector.type.count)
    for bit in (bit for bit in (1, 2, 4, 8) if bit in lanes):
        is_set = cgutils.is_not_null(builder, builder.and_(bits, bits.type(bit)))
        swapped = shuffle(builder, vector, vector, [k ^ bit for k in lanes])
        vector = builder.select(is_set, swapped, vector)
    return vector


@intrinsic
def swap_lanes(typer: Any, a: Any, bits: Any) -> Any:
    """`ComplexLanes` that hold in lane k what a holds in lane k ^ bits."""
    swapped = _swapped_at_once if "+avx2" in _FEATURES else _swapped_bit_by_bit

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, args[0], 2)
        return join(builder, *(swapped(builder, part, args[1]) for part in parts))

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


# `ComplexLanes` have + and - among themselves, and * with them, with `Lanes` and with scalars.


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
