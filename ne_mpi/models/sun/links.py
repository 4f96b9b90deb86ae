"""How a batch of links comes into the lanes, from either kind of `Layout`.

Where a row holds one site, `Indices` name a row for each lane, and the links are gathered. Where
a row fills the lanes, they name the slot of the first lane alone. After a step across the edge of
a block that slot is not the first of its row, and the lanes swap places.
"""

from typing import Any, NamedTuple

import numpy as np

from ne_mpi.kernels.across import swap_lanes
from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.choices import either
from ne_mpi.kernels.cpu import VECTOR_BYTES
from ne_mpi.kernels.gathers import Indices, gather_two, look_up, scatter_two
from ne_mpi.kernels.matrices import Matrix, matrix_at
from ne_mpi.kernels.memory import CACHE_LINE, lanes_of, prefetch
from ne_mpi.models.sun.group import complete

UP = 0  # Columns of the neighbour table. Add the direction μ to each.
DOWN = 4


class Links(NamedTuple):
    """A field in the form that kernels take."""

    U: np.ndarray
    neighbours: np.ndarray
    """[row, direction]: a slot."""
    colours: tuple[bool, ...]
    """An entry for each of the N."""
    gathered: tuple[bool, ...]
    """An entry for each row that a batch takes."""


@inline
def _step_in_lanes(links: Links, x: Indices, direction: int) -> Indices:
    lanes = lanes_of(links.U)
    return (look_up(links.neighbours, (x[0] // lanes,), direction)[0] ^ x[0] & lanes - 1,)


@inline
def link_in_lanes(room: Matrix, links: Links, x: Indices, mu: int) -> Matrix:
    """U_μ(x): in the field itself, or in the room if its lanes must swap."""
    row = x[0] // lanes_of(links.U)
    lane = x[0] & lanes_of(links.U) - 1
    link = matrix_at(links.U, row, mu, room)
    if lane == 0:
        return link
    for k in range(len(room) * len(room)):
        room[k] = swap_lanes(link[k], lane)
    return room


@inline
def prefetch_next(links: Links, x: Indices, mu: int, first: int, count: int) -> None:
    """Ask for some elements of U_μ at the site after x, which a sweep is likely to need next."""
    N = len(links.colours)
    row = x[0] // lanes_of(links.U) + 1
    per_line = CACHE_LINE // VECTOR_BYTES
    for line in range(2 * count // per_line):  # An element is two vectors.
        prefetch(links.U, row, 2 * (mu * N * N + first) + line * per_line)


@inline
def _link_and_prefetch(room: Matrix, links: Links, x: Indices, mu: int, rows: int) -> Matrix:
    prefetch_next(links, x, mu, 0, len(room) * len(room))
    return link_in_lanes(room, links, x, mu)


@inline
def _store_in_lanes(links: Links, x: Indices, mu: int, m: Matrix) -> None:
    link = matrix_at(links.U, x[0] // lanes_of(links.U), mu, m)
    for k in range(len(m) * len(m)):
        link[k] = m[k]


@inline
def _step_each(links: Links, x: Indices, direction: int) -> Indices:
    return look_up(links.neighbours, x, direction)


@inline
def _gather_link(room: Matrix, links: Links, x: Indices, mu: int, rows: int) -> Matrix:
    N = len(room)
    for k in range(0, rows * N - 1, 2):
        room[k], room[k + 1] = gather_two(links.U, x, mu * N * N + k)
    if rows * N % 2:
        room[rows * N - 1] = gather_two(links.U, x, mu * N * N + rows * N - 2)[1]
    complete(room, rows)
    return room


@inline
def _scatter_link(links: Links, x: Indices, mu: int, m: Matrix) -> None:
    size = len(m) * len(m)
    for k in range(0, size, 2):
        first = min(k, size - 2)
        scatter_two(links.U, x, mu * size + first, m[first], m[first + 1])


def _fills_lanes(x: Any) -> bool:
    return len(x) == 1


step = either(_step_in_lanes, _step_each, 1, _fills_lanes)
"""(links, x, direction): the neighbours of x."""
link_at = either(_link_and_prefetch, _gather_link, 2, _fills_lanes)
"""(room, links, x, μ, rows): U_μ(x), in the room or in the field. It need read only these rows."""
store_link = either(_store_in_lanes, _scatter_link, 1, _fills_lanes)
"""(links, x, μ, matrix), for the sites of a batch itself."""
