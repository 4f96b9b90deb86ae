"""Moving numbers into lanes and between them, and the projection onto SU(N), against NumPy."""

import numba
import numpy as np
import pytest

from ne_mpi.gauge.group import project
from ne_mpi.gauge.layout import Links
from ne_mpi.kernels import vectors
from ne_mpi.kernels.matrices import matrix_at, temporary
from ne_mpi.kernels.memory import aligned_zeros, gather, gather_four, indices, scatter, scatter_four
from ne_mpi.kernels.vectors import known_to_compiler, swap_lanes, width_of

each_precision = pytest.mark.parametrize("real", [np.float32, np.float64])


def numbers(shape, real):
    rng = np.random.default_rng(0)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.result_type(real, 1j))


@each_precision
def test_four_numbers_go_into_lanes_and_back(real):
    @numba.njit
    def move(source, table, lanes, one_by_one, at_once):
        rows = indices(table, 0, 0, 1, lanes)
        four = gather_four(source, rows, 1)
        for k in range(4):
            scatter(one_by_one, rows, k, four[k])
        scatter_four(at_once, rows, 0, four)

    width = width_of(real)
    source = numbers((width, 6), real)
    one_by_one, at_once = np.zeros((2, width, 4), source.dtype)
    table = np.random.default_rng(1).permutation(width).astype(np.uint32)[None]
    move(source, table, known_to_compiler(width), one_by_one, at_once)
    assert (one_by_one == source[:, 1:5]).all() and (at_once == source[:, 1:5]).all()


@each_precision
@pytest.mark.parametrize("is_for_any_cpu", [False, True])
def test_lanes_swap(real, is_for_any_cpu, monkeypatch):
    if is_for_any_cpu:
        monkeypatch.setattr(vectors, "_FEATURES", "")

    @numba.njit
    def swap(source, table, lanes, bits, out):
        rows = indices(table, 0, 0, 1, lanes)
        scatter(out, rows, 0, swap_lanes(gather(source, rows, 0), bits))

    width = width_of(real)
    source, order = numbers((width, 1), real), np.arange(width, dtype=np.uint32)
    for bits in range(width):
        out = np.zeros_like(source)
        swap(source, order[None], known_to_compiler(width), bits, out)
        assert (out == source[order ^ bits]).all()


@pytest.mark.parametrize("N", [3, 5])
def test_the_projection_mends_the_rows_and_the_determinant(N):
    @numba.njit
    def in_place(links):
        spare = temporary(links)
        project(matrix_at(links.U, 0, 0, spare), spare)

    width = width_of(np.float64)
    U = np.linalg.qr(numbers((width, N, N), np.float64)).Q
    U[0] = 1j * np.roll(np.eye(N), 1, axis=0)  # No element of its diagonal could be a pivot.
    field = aligned_zeros((1, 2 * N * N, width), np.float64)
    rough = U + 1e-6 * U[::-1] * (np.arange(width) > 0)[:, None, None]
    field[0] = rough.reshape(width, -1).view(float).T
    in_place(Links(field, np.zeros((1, 8), np.uint32), known_to_compiler(N), (True,)))

    found = field[0].T.copy().view(complex).reshape(width, N, N)
    U[:, -1] /= np.linalg.det(U)[:, None]
    assert abs(found - U).max() < 1e-5
    assert abs(found @ found.conj().swapaxes(1, 2) - np.eye(N)).max() < 1e-14
    assert abs(np.linalg.det(found) - 1).max() < 1e-14
