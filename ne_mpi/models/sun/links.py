"""How the links lie in memory, and how a batch of them comes into the lanes.

A field is U[site, μ, row, column], as plain as in a file. Each lane fetches its own site, so one
kernel serves any extents and the thinnest regions.
"""

from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.gathers import Indices, gather_two, look_up, scatter_two
from ne_mpi.kernels.matrices import Matrix

UP, DOWN = 0, 4  # Columns of the neighbour table. Add the direction μ to each.


class Links(NamedTuple):
    """A field in the form that kernels take."""

    U: np.ndarray
    neighbours: np.ndarray
    colours: tuple[bool, ...]
    """An entry for each of the N."""


@inline
def step(links: Links, x: Indices, direction: int) -> Indices:
    return look_up(links.neighbours, x, direction)


@inline
def load_link(out: Matrix, links: Links, x: Indices, mu: int, rows: int) -> None:
    """The first rows of U_μ(x)."""
    N = len(out)
    for k in range(0, rows * N - 1, 2):
        out[k], out[k + 1] = gather_two(links.U, x, mu * N * N + k)
    if rows * N % 2:
        out[rows * N - 1] = gather_two(links.U, x, mu * N * N + rows * N - 2)[1]


@inline
def store_link(links: Links, x: Indices, mu: int, m: Matrix) -> None:
    size = len(m) * len(m)
    for k in range(0, size, 2):
        first = min(k, size - 2)
        scatter_two(links.U, x, mu * size + first, m[first], m[first + 1])
