"""Arithmetic in SU(N), with one matrix in each lane.

An element of SU(2) is a pair (p, q), which stands for the matrix [[p, q], [-q̄, p̄]].
"""

from typing import Any, TypeAlias

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.matrices import Matrix, dagger, settle, temporary_like
from ne_mpi.kernels.samplers import NO_FORCE
from ne_mpi.kernels.vectors import (
    ComplexLanes,
    Lanes,
    choose,
    complex_like,
    conj,
    multiply_add,
    norm2,
    sqrt,
)

SU2: TypeAlias = tuple[ComplexLanes, ComplexLanes]


@inline
def element_of_product(a: Matrix, b: Matrix, i: int, j: int) -> ComplexLanes:
    total = a[i, 0] * b[0, j]
    for k in range(1, len(a)):
        total = multiply_add(a[i, k], b[k, j], total)
    return total


@inline
def _row_of_product(row: Matrix, a: Matrix, b: Matrix, i: int) -> None:
    """One row of a b. Its elements grow side by side, so no multiply-add waits for another."""
    N = len(row)
    for j in range(N):
        row[j] = a[i, 0] * b[0, j]
    for k in range(1, N):
        factor = a[i, k]
        for j in range(N):
            row[j] = multiply_add(factor, b[k, j], row[j])


@inline
def multiply_row(out: Matrix, a: Matrix, b: Matrix, i: int) -> None:
    """Row i of out = a b."""
    row = temporary_like(out)  # Only N elements are used, and they stay in registers.
    _row_of_product(row, a, b, i)
    for j in range(len(out)):
        out[i, j] = row[j]
    settle(b)


@inline
def multiply(out: Matrix, a: Matrix, b: Matrix, rows: int) -> None:
    """The first rows of a b."""
    for i in range(rows):
        multiply_row(out, a, b, i)


@inline
def add_scaled_row(out: Matrix, k: Any, a: Matrix, b: Matrix, i: int) -> None:
    """Row i of out += k a b, with a real or complex k."""
    row = temporary_like(out)
    _row_of_product(row, a, b, i)
    for j in range(len(out)):
        out[i, j] = out[i, j] + k * row[j]
    settle(b)


@helper
def unitary_product(out: Matrix, a: Matrix, b: Matrix) -> None:
    """a b, where both are in the group."""
    multiply(out, a, b, free_rows(out))
    complete(out, free_rows(out))


@helper
def matrix_product(out: Matrix, a: Matrix, b: Matrix) -> None:
    """a b, for any two matrices."""
    multiply(out, a, b, len(out))


@helper
def add_product(out: Matrix, a: Matrix, b: Matrix) -> None:
    """out += a b, row by row as in `multiply`."""
    N = len(out)
    for i in range(N):
        row = temporary_like(out)
        for j in range(N):
            row[j] = out[i, j]
        for k in range(N):
            factor = a[i, k]
            for j in range(N):
                row[j] = multiply_add(factor, b[k, j], row[j])
        for j in range(N):
            out[i, j] = row[j]
        settle(b)


@inline
def mix(out: Matrix, x: Any, a: Matrix, y: Any, b: Matrix) -> None:
    """out = x a + y b, with real or complex x and y. `out` may be a or b."""
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = x * a[i, j] + y * b[i, j]


@inline
def assign(out: Matrix, a: Matrix) -> None:
    for k in range(len(out) * len(out)):
        out[k] = a[k]


@inline
def free_rows(m: Matrix) -> int:
    """In SU(2) and SU(3), the last row is cheaper to `complete` than to multiply out."""
    return len(m) - 1 if len(m) <= 3 else len(m)


@inline
def complete(m: Matrix, rows: int) -> None:
    """Set the last row, if it is not among the given ones."""
    if len(m) == 2 and rows == 1:
        m[1, 0], m[1, 1] = -1.0 * conj(m[0, 1]), conj(m[0, 0])
    if len(m) == 3 and rows == 2:
        for j, k, n in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            m[2, j] = conj(multiply_add(-1.0 * m[0, n], m[1, k], m[0, k] * m[1, n]))


@inline
def set_diagonal(m: Matrix, value: ComplexLanes) -> None:
    """m = value × 1"""
    for i in range(len(m)):
        for j in range(len(m)):
            m[i, j] = value if i == j else complex_like(value.real, 0.0)


@inline
def take_generator(m: Matrix) -> None:
    """Keep the traceless part of (m - m†) / 2."""
    N = len(m)
    trace = m[0, 0] - conj(m[0, 0])
    for i in range(1, N):
        trace = trace + (m[i, i] - conj(m[i, i]))
    for i in range(N):
        m[i, i] = 0.5 * (m[i, i] - conj(m[i, i])) - (0.5 / N) * trace
        for j in range(i):
            m[i, j] = 0.5 * (m[i, j] - conj(m[j, i]))
            m[j, i] = -1.0 * conj(m[i, j])


@inline
def inner(a: Matrix, b: Matrix) -> Lanes:
    """Re tr a†b"""
    total = (conj(a[0]) * b[0]).real
    for k in range(1, len(a) * len(a)):
        total = total + a[k].real * b[k].real + a[k].imag * b[k].imag
    return total


@inline
def in_subgroup(U: Matrix, staples: Matrix, i: int, j: int) -> SU2:
    """The F with which Re tr(g U Σ) = F·g + terms without g, if g acts on the rows i and j."""
    p = conj(element_of_product(U, staples, i, i)) + element_of_product(U, staples, j, j)
    q = conj(element_of_product(U, staples, j, i)) - element_of_product(U, staples, i, j)
    return p, q


@inline
def su2_product(a: SU2, b: SU2) -> SU2:
    return a[0] * b[0] - a[1] * conj(b[1]), a[0] * b[1] + a[1] * conj(b[0])


@inline
def su2_normalised(p: ComplexLanes, q: ComplexLanes) -> tuple[SU2, Lanes]:
    """The element in the direction of (p, q), or 1 if there is none, and the length."""
    size2 = norm2(p) + norm2(q)
    size = sqrt(size2)
    scale = 1.0 / size
    is_zero = size2 < NO_FORCE
    p = choose(is_zero, complex_like(size, 1.0), scale * p)
    return (p, choose(is_zero, complex_like(size, 0.0), scale * q)), size


@inline
def rotate_rows(m: Matrix, i: int, j: int, g: SU2) -> None:
    """m = g m, with g acting on the rows i and j."""
    p, q = g
    for k in range(len(m)):
        upper = m[i, k]
        lower = m[j, k]
        m[i, k] = multiply_add(q, lower, p * upper)
        m[j, k] = multiply_add(-1.0 * conj(q), upper, conj(p) * lower)


@inline
def project(m: Matrix, spare: Matrix) -> None:
    """Undo the drift of rounding: make the rows orthonormal, and the determinant 1."""
    N = len(m)
    rows = free_rows(m)
    for i in range(rows):
        scale = 1.0 / sqrt(_overlap_of_rows(m, i, i).real)
        for k in range(N):
            m[i, k] = scale * m[i, k]
        for j in range(i + 1, rows):
            overlap = -1.0 * _overlap_of_rows(m, i, j)
            for k in range(N):
                m[j, k] = multiply_add(overlap, m[i, k], m[j, k])
    complete(m, rows)
    if rows == N:
        assign(spare, m)
        phase = conj(_unitary_determinant(spare))
        for k in range(N):
            m[N - 1, k] = phase * m[N - 1, k]


@inline
def _overlap_of_rows(m: Matrix, i: int, j: int) -> ComplexLanes:
    return element_of_product(m, dagger(m), j, i)


@inline
def _unitary_determinant(m: Matrix) -> ComplexLanes:
    """It overwrites m. Let m = [[a, b], [c, D]] with a number a, whose phase is e. Then

        det m = e det(D - c b / (a + e))

    by a Householder reflection, and that smaller matrix is unitary too. As |a + e| ≥ 1, no rows
    need be exchanged.
    """
    N = len(m)
    determinant = complex_like(m[0].real, 1.0)
    for i in range(N):
        size2 = norm2(m[i, i])
        size = sqrt(size2)
        e = choose(size2 < NO_FORCE, complex_like(size, 1.0), (1.0 / size) * m[i, i])
        determinant = e * determinant
        minus_inverse = (-1.0 / (1.0 + size)) * conj(e)
        for j in range(i + 1, N):
            factor = minus_inverse * m[j, i]
            for k in range(i + 1, N):
                m[j, k] = multiply_add(factor, m[i, k], m[j, k])
    return determinant
