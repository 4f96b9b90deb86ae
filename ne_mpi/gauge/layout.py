"""How an SU(N) field lies in memory, and how kernels reach its links.

A field is real numbers in array[row, number, lane]. The numbers of a site are re, im, re, im, ...
of U[μ, row, column]. A site's **slot** is lanes × row + lane. There are two kinds of layout:

- A row holds one site in each lane, and kernels load whole vectors. `Indices` then name the slot of
  the first lane alone. After a step across the edge of a block that slot is not the first of its
  row, and the lanes swap places.
- A row holds one site. `Indices` then name a row for each lane, and the links are gathered, which
  takes up to twice as long.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.gauge.group import complete
from ne_mpi.kernels.cache import Kernel, either, inline
from ne_mpi.kernels.matrices import Matrix, matrix_at
from ne_mpi.kernels.memory import (
    CACHE_LINE,
    Indices,
    aligned_zeros,
    gather_four,
    lanes_of,
    look_up,
    prefetch,
    scatter_four,
)
from ne_mpi.kernels.vectors import VECTOR_BYTES, known_to_compiler, swap_lanes, width_of
from ne_mpi.lattice.torus import Lattice

UP = 0  # Columns of the neighbour table. Add the direction μ to each.
DOWN = 4


class Links(NamedTuple):
    """A field in the form that kernels take."""

    U: np.ndarray
    neighbours: np.ndarray
    """[row, direction]: a slot."""
    colours: tuple[bool, ...]
    """N entries, so that N is a constant for the compiler."""
    gathered: tuple[bool, ...]
    """An entry for each row that a batch takes, so that their number is a constant too."""


@inline
def _step_in_lanes(links: Links, x: Indices, direction: int) -> Indices:
    lanes = lanes_of(links.U)
    return (look_up(links.neighbours, (x[0] // lanes,), direction)[0] ^ x[0] & lanes - 1,)


@inline
def link_in_lanes(spare: Matrix, links: Links, x: Indices, mu: int) -> Matrix:
    """U_μ(x): a view of the field, or a copy in `spare` if its lanes must swap."""
    row = x[0] // lanes_of(links.U)
    lane = x[0] & lanes_of(links.U) - 1
    link = matrix_at(links.U, row, mu, spare)
    if lane == 0:
        return link
    for k in range(len(spare) * len(spare)):
        spare[k] = swap_lanes(link[k], lane)
    return spare


@inline
def prefetch_next(links: Links, x: Indices, mu: int, first: int, count: int) -> None:
    """Ask for some elements of U_μ at the site after x, which a sweep is likely to need next."""
    N = len(links.colours)
    row = x[0] // lanes_of(links.U) + 1
    per_line = CACHE_LINE // VECTOR_BYTES
    for line in range(2 * count // per_line):  # An element is two vectors.
        prefetch(links.U, row, 2 * (mu * N * N + first) + line * per_line)


@inline
def _link_and_prefetch(spare: Matrix, links: Links, x: Indices, mu: int, rows: int) -> Matrix:
    prefetch_next(links, x, mu, 0, len(spare) * len(spare))
    return link_in_lanes(spare, links, x, mu)


@inline
def _store_in_lanes(links: Links, x: Indices, mu: int, m: Matrix) -> None:
    link = matrix_at(links.U, x[0] // lanes_of(links.U), mu, m)
    for k in range(len(m) * len(m)):
        link[k] = m[k]
    prefetch_next(links, x, mu, 0, len(m) * len(m))


@inline
def _step_each(links: Links, x: Indices, direction: int) -> Indices:
    return look_up(links.neighbours, x, direction)


@inline
def _gather_link(spare: Matrix, links: Links, x: Indices, mu: int, rows: int) -> Matrix:
    size = len(spare) * len(spare)
    for start in range(0, rows * len(spare), 4):
        k = min(start, size - 4)
        spare[k], spare[k + 1], spare[k + 2], spare[k + 3] = gather_four(links.U, x, mu * size + k)
    complete(spare, rows)
    return spare


@inline
def _scatter_link(links: Links, x: Indices, mu: int, m: Matrix) -> None:
    size = len(m) * len(m)
    for start in range(0, size, 4):
        k = min(start, size - 4)
        scatter_four(links.U, x, mu * size + k, (m[k], m[k + 1], m[k + 2], m[k + 3]))


def _fills_lanes(x: Any) -> bool:
    return len(x) == 1


step = either(_step_in_lanes, _step_each, 1, _fills_lanes)
"""(links, x, direction): the neighbours of x."""
link_at = either(_link_and_prefetch, _gather_link, 2, _fills_lanes)
"""(spare, links, x, μ, rows): U_μ(x), in `spare` or as a view. Only these rows need be read."""
store_link = either(_store_in_lanes, _scatter_link, 1, _fills_lanes)
"""(links, x, μ, matrix): set U_μ(x). x must be the sites of a batch, and no neighbours of them."""


@inline
def up(links: Links, x: Indices, mu: int) -> Indices:
    """x + μ"""
    return step(links, x, UP + mu)


@inline
def down(links: Links, x: Indices, mu: int) -> Indices:
    """x - μ"""
    return step(links, x, DOWN + mu)


def copy_sites(source: np.ndarray, taken: np.ndarray, target: np.ndarray, put: np.ndarray) -> None:
    """Copy the sites at the slots `taken` to the slots `put`."""
    for n in range(len(taken)):
        row, lane = divmod(taken[n], source.shape[2])
        new_row, new_lane = divmod(put[n], target.shape[2])
        for k in range(source.shape[1]):
            target[new_row, k, new_lane] = source[row, k, lane]


class Layout:
    def __init__(self, lattice: Lattice, N: int, real: Any, sites: np.ndarray) -> None:
        """sites[row, lane] says which site lies where."""
        self.lattice = lattice
        self.N = N
        self.real = real
        self.sites = sites
        self.lanes = sites.shape[1]
        self.width = width_of(real)
        self.slots = np.zeros(lattice.volume, np.int64)
        """For each site, lanes × row + lane. If it fills several lanes, the first."""
        self.slots[sites.ravel()[::-1]] = np.arange(sites.size)[::-1]
        self._neighbours = self.slots[lattice.neighbours[sites[:, 0]]].astype(np.uint32)
        self._copy = Kernel(copy_sites)

    @classmethod
    def in_blocks(cls, lattice: Lattice, N: int, real: Any, reach: int) -> "Layout":
        """Halve the lattice again and again, until there is a block for each lane.

        The sites of a row are updated at once, so half a side must be beyond the action's reach.
        If too many sides are odd or too short for that, a row holds one site.
        """
        even = [mu for mu in (3, 2, 1, 0) if lattice.shape[mu] % 2 == 0]
        even = [mu for mu in even if lattice.shape[mu] // 2 > reach]
        cuts = int(math.log2(width_of(real)))
        blocks = [lattice.numbers]
        for mu in even[:cuts] if len(even) >= cuts else []:
            blocks = [half for block in blocks for half in np.split(block, 2, mu)]
        return cls(lattice, N, real, np.stack([block.ravel("F") for block in blocks], axis=1))

    @classmethod
    def stacked(cls, lattice: Lattice, N: int, real: Any, lanes: int) -> "Layout":
        """A lattice of its own in each lane."""
        return cls(lattice, N, real, np.arange(lattice.volume).repeat(lanes).reshape(-1, lanes))

    def only(self, sites: np.ndarray) -> "Layout":
        """A compact block of these sites, one in each row."""
        return Layout(self.lattice, self.N, self.real, sites[:, None])

    def with_spatial_steps(self, length: int) -> "Layout":
        """The same layout, in which a spatial step leads so many sites on."""
        layout = copy.copy(self)
        steps = np.diag([1, length, length, length])
        neighbours = [self.lattice.shifted(-own)[self.sites[:, 0]] for own in (*steps, *-steps)]
        layout._neighbours = self.slots[np.stack(neighbours, axis=1)].astype(np.uint32)
        return layout

    def empty(self) -> np.ndarray:
        return aligned_zeros((len(self.sites), 8 * self.N**2, self.lanes), self.real)

    def duplicate(self, field: np.ndarray) -> np.ndarray:
        duplicate = self.empty()
        duplicate[:] = field
        return duplicate

    def links(self, field: np.ndarray) -> Links:
        assert field.ctypes.data % CACHE_LINE == 0, "a field must come from `empty`"
        U = field if self.lanes > 1 else field[..., 0].view(np.result_type(self.real, 1j))
        gathered = known_to_compiler(self.width // self.lanes)
        return Links(U, self._neighbours, known_to_compiler(self.N), gathered)

    def copy(self, source: np.ndarray, taken: np.ndarray, target: np.ndarray, put: Any) -> None:
        self._copy(source, taken.ravel(), target, put.ravel())

    def to_array(self, field: np.ndarray) -> np.ndarray:
        """U[x0, x1, x2, x3, μ, row, column]"""
        U = np.empty((*self.lattice.shape, 4, self.N, self.N), np.result_type(self.real, 1j))
        self.copy(field, np.arange(self.sites.size), self._as_field(U), self._places_in_array())
        return U

    def from_array(self, U: np.ndarray) -> np.ndarray:
        U = np.require(U, np.result_type(self.real, 1j), ["C", "W"])
        field = self.empty()
        self.copy(self._as_field(U), self._places_in_array(), field, np.arange(self.sites.size))
        return field

    def _as_field(self, U: np.ndarray) -> np.ndarray:
        return U.view(self.real).reshape(self.lattice.volume, -1, 1)

    def _places_in_array(self) -> np.ndarray:
        volume = self.lattice.volume
        shape = self.lattice.shape
        return np.asarray(self.lattice.flatten(np.arange(volume).reshape(shape))[self.sites])
