"""A square matrix of `ComplexLanes`, whose size the compiler knows.

m[i, j] is an element, m[k] the k-th when read row by row, and len(m) the size. A new matrix lives
on the stack of the function that made it, and must never be returned. Results go into an argument.
"""

import operator
from functools import partial
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ne_mpi.kernels.cache import INLINE
from ne_mpi.kernels.memory import vector_address
from ne_mpi.kernels.vectors import REGISTERS, ComplexVector, conj, vector_of

Matrix: TypeAlias = Any


class _Matrix(types.Type):
    def __init__(self, element: ComplexVector, size: int, is_adjoint: bool) -> None:
        self.element = element
        self.size = size
        self.is_adjoint = is_adjoint
        super().__init__(f"Matrix({element}, {size}, {is_adjoint})")


@register_model(_Matrix)
class _MatrixModel(models.PrimitiveModel):
    def __init__(self, manager: Any, matrix: _Matrix) -> None:
        element = manager.lookup(matrix.element).get_value_type()
        super().__init__(manager, matrix, element.as_pointer())


@intrinsic
def temporary(typer: Any, field: Any) -> Any:
    """A new matrix like those of a named tuple: `U` gives the precision, and `colours` the size.

    This must stay an intrinsic, whose code becomes part of its caller. A function, even an inlined
    one, would return a pointer into a frame that has ended, and two matrices might share a place.
    """
    parts = dict(zip(field.fields, field.types, strict=True))
    element = ComplexVector(vector_of(parts["U"].dtype))
    return _Matrix(element, len(parts["colours"]), False)(field), _allocate


@intrinsic
def temporary_like(typer: Any, m: Any) -> Any:
    """A new matrix of the same precision and size."""
    return _Matrix(m.element, m.size, False)(m), _allocate


@intrinsic
def six_temporaries_like(typer: Any, m: Any) -> Any:
    """The first of six new matrices, which lie in a row. `nth` gives the others."""
    return _Matrix(m.element, m.size, False)(m), partial(_allocate, count=6)


def _allocate(context: Any, builder: Any, signature: Any, args: Any, count: int = 1) -> Any:
    m = signature.return_type
    with builder.goto_entry_block():
        return builder.alloca(context.get_value_type(m.element), cgutils.intp_t(count * m.size**2))


@intrinsic
def nth(typer: Any, first: Any, n: Any) -> Any:
    """A view of the matrix that lies n places after the first."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [builder.mul(args[1], cgutils.intp_t(first.size**2))])

    return first(first, types.intp), emit


@intrinsic
def matrix_at(typer: Any, array: Any, row: Any, n: Any, like: Any) -> Any:
    """A view of the n-th matrix in array[row], which must be aligned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.mul(args[2], cgutils.intp_t(2 * like.size**2))
        place = vector_address(context, builder, array, args[0], args[1], first)
        return builder.bitcast(place, args[3].type)

    return like(array, types.intp, types.intp, like), emit


@intrinsic
def settle(typer: Any, m: Any) -> Any:
    """Finish all writing, and read anew, unless there are registers to spare for the whole matrix.

    Or the compiler would juggle more than they hold.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if 2 * m.size**2 > REGISTERS - 8:
            kind = ir.FunctionType(ir.VoidType(), [args[0].type])
            builder.asm(kind, "", "r,~{memory}", args, True)

    return types.void(m), emit


@intrinsic
def dagger(typer: Any, m: Any) -> Any:
    """A view of the Hermitian conjugate, for reading."""
    return _Matrix(m.element, m.size, not m.is_adjoint)(m), lambda *emitting: emitting[-1][0]


@intrinsic
def _read(typer: Any, m: Any, k: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(args[0], [args[1]]))

    return m.element(m, types.intp), emit


@intrinsic
def _write(typer: Any, m: Any, k: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], builder.gep(args[0], [args[1]]))

    return types.void(m, types.intp, m.element), emit


@overload(len, jit_options=INLINE, strict=False)
def _length(m: Any) -> Any:
    size = m.size if isinstance(m, _Matrix) else None
    return size and (lambda m: size)


@overload(operator.getitem, jit_options=INLINE, strict=False)
def _element(m: Any, at: Any) -> Any:
    if not isinstance(m, _Matrix):
        return None
    size = m.size
    if m.is_adjoint:
        return lambda m, at: conj(_read(m, at[1] * size + at[0]))
    if isinstance(at, types.Integer):
        return lambda m, at: _read(m, at)
    return lambda m, at: _read(m, at[0] * size + at[1])


@overload(operator.setitem, jit_options=INLINE, strict=False)
def _set_element(m: Any, at: Any, value: Any) -> Any:
    if not isinstance(m, _Matrix) or m.is_adjoint:
        return None
    size = m.size
    if isinstance(at, types.Integer):
        return lambda m, at, value: _write(m, at, value)
    return lambda m, at, value: _write(m, at[0] * size + at[1], value)
