"""The links in a file: how they are laid out, and how they are checked, read and written.

A file is passed over as a stream for its checksum and for its links' unitarity, and only then is
memory taken for the field.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import psutil

from ne_mpi.errors import InputError
from ne_mpi.storage.formats import links
from ne_mpi.storage.formats.common import Found, damaged

Extents: TypeAlias = tuple[int, ...]
Order: TypeAlias = Callable[[np.ndarray, Extents], np.ndarray]
"""From the numbers of links in a file to their places in U[x0, x1, x2, x3, mu], flattened."""

COLOURS = range(2, 17)
SHORTEST_SIDE = 4
LONGEST_SIDE = 2**20
"""Formats without a magic number are recognised by extents of at most this."""
_UNITARY_WITHIN = 1e-4  # Single precision reaches a few 1e-6.
_SAMPLE = 64  # Links that are enough to tell the byte order.


class NotPeriodic(InputError):
    """A sound file, but of a lattice with boundaries, which no model here has."""

    def __init__(self, path: Path, kind: str, sign: str) -> None:
        super().__init__(path, kind, sign)

    def __str__(self) -> str:
        return "{}: has {} boundaries ({}). Give a periodic configuration.".format(*self.args)


def place(x: tuple[np.ndarray, ...], mu: np.ndarray, extents: Extents) -> np.ndarray:
    """Where U_mu(x) lies in the flattened field. Coordinates wrap around."""
    return 4 * np.ravel_multi_index(x, extents, "wrap") + mu


def time_slowest(link: np.ndarray, extents: Extents) -> np.ndarray:
    """The order of most formats: sites by t, z, y, x, and at each the directions x, y, z, t."""
    t, z, y, x = np.unravel_index(link // 4, (extents[0], *extents[:0:-1]))
    return place((t, x, y, z), (link + 1) % 4, extents)


def count_links(path: Path, extents: Extents) -> int:
    """Also refuse a lattice that is too small for the kernels."""
    if min(extents) < SHORTEST_SIDE:
        raise InputError(
            f"{path}: has the extents {list(extents)}, time first. Give a lattice of at least 4⁴."
        )
    return 4 * math.prod(extents)


def wrong_size(path: Path, size: int, expected: str) -> InputError:
    return InputError(
        f"{path}: has {size} bytes of data, but {expected}. It is cut short, or has the wrong "
        "size in its header. Copy the file again."
    )


@dataclass(frozen=True)
class Payload:
    """`size` bytes of links from `offset` on. Making one checks that they fit the lattice."""

    path: Path
    offset: int
    size: int
    extents: Extents
    N: int
    rows: int
    """Stored of each matrix: N or N - 1."""
    dtype: str
    order: Order = time_slowest
    decode: Callable[[np.ndarray], np.ndarray] = links.completed

    def __post_init__(self) -> None:
        count = count_links(self.path, self.extents)
        if self.N not in COLOURS:
            raise InputError(f"{self.path}: has N = {self.N}. Give N from 2 to {COLOURS[-1]}.")
        expected = count * self.rows * self.N * np.dtype(self.dtype).itemsize
        if self.size != expected:
            claim = f"N = {self.N} on {list(self.extents)} takes {expected}"
            raise wrong_size(self.path, self.size, claim)
        if self.size > psutil.virtual_memory().total:
            raise self._too_large()

    def slabs(self) -> Iterator[np.ndarray]:
        """[link, row, column], as stored."""
        return (slab for _, slab in self._numbered())

    def seems_unitary(self) -> bool:
        """Judged by the first sites, as a test of the byte order."""
        with np.errstate(all="ignore"):
            first = self.decode(next(self.slabs())[:_SAMPLE])
        return bool(np.mean(links.distance_from_group(first) < _UNITARY_WITHIN) > 0.5)

    def load(self) -> np.ndarray:
        """U in the machine's byte order. A rebuilt row is computed in double precision."""
        self._require_periodic_links()
        dtype = np.dtype(self.dtype if self.rows == self.N else complex).newbyteorder("=")
        try:
            U = np.empty((*self.extents, 4, self.N, self.N), dtype)
        except MemoryError:
            raise self._too_large() from None
        matrices = U.reshape(-1, self.N, self.N)
        for numbers, slab in self._numbered():
            matrices[self.order(numbers, self.extents)] = self.decode(slab)
        return U

    def found(self, U: np.ndarray, warnings: tuple[str, ...] = ()) -> Found:
        return Found(self.N, self.extents, {"U": U}, warnings)

    def _numbered(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each slab, after the numbers that its links have in the file."""
        with open(self.path, "rb") as file:
            file.seek(self.offset)
            for numbers in links.slabs(4 * math.prod(self.extents), self.N):
                slab = np.empty((len(numbers), self.rows, self.N), self.dtype)
                if file.readinto(slab.view(np.uint8).data) != slab.nbytes:
                    raise damaged(self.path, "it was cut short while it was read")
                yield numbers, slab

    def _require_periodic_links(self) -> None:
        """Every link must be in SU(N).

        Open boundaries are stored as zeros in all links that leave the last slice. Zeros in only
        some of them are damage.
        """
        sides = np.array(self.extents)
        cut_links = np.zeros(4, int)  # For each direction.
        first_cut: dict[int, int] = {}
        for numbers, slab in self._numbered():
            with np.errstate(all="ignore"):
                is_bad = ~(links.distance_from_group(self.decode(slab)) < _UNITARY_WITHIN)
                is_zero = ~slab[is_bad].any(axis=(1, 2))
            places = self.order(numbers[is_bad], self.extents)
            *x, mu = np.unravel_index(places, (*self.extents, 4))
            is_cut = is_zero & (np.choose(mu, x) == sides[mu] - 1)
            if not is_cut.all():
                raise self._not_in_group(places[~is_cut][0])
            cut_links += np.bincount(mu, minlength=4)
            for direction in np.unique(mu):
                first_cut.setdefault(direction, places[mu == direction][0])
        for direction, example in first_cut.items():
            if cut_links[direction] != sides.prod() // sides[direction]:
                raise self._not_in_group(example)
        if first_cut:
            names = " and ".join(("time", "x", "y", "z")[mu] for mu in sorted(first_cut))
            raise NotPeriodic(self.path, "open", f"its last {names} links are zero")

    def _not_in_group(self, place: int) -> InputError:
        *x, mu = map(int, np.unravel_index(place, (*self.extents, 4)))
        return InputError(
            f"{self.path}: the link of direction {mu} at {x} is not in SU({self.N}): it is not "
            "unitary, or its determinant is not 1. The file is damaged or holds another field. "
            "Check its origin."
        )

    def _too_large(self) -> InputError:
        return InputError(
            f"{self.path}: holds {self.size / 2**30:.1f} GB of links, too much for the memory "
            "here. Use a larger machine."
        )


def in_file_order(U: np.ndarray, order: Order = time_slowest) -> Iterator[np.ndarray]:
    """The links to write, as slabs [link, row, column]."""
    matrices = U.reshape(-1, *U.shape[-2:])
    for numbers in links.slabs(len(matrices), U.shape[-1]):
        yield matrices[order(numbers, U.shape[:4])]


def big_endian(U: np.ndarray) -> Iterator[np.ndarray]:
    """Slabs in the usual order and in the precision of U."""
    return (slab.astype(U.dtype.newbyteorder(">")) for slab in in_file_order(U))
