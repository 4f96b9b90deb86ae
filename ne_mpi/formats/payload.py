"""The links in a file: how they are laid out, and how they are read in one pass that checks each.

An open boundary is stored as zeros in all links that leave the last slice. Zeros in only some of
them are damage.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
import psutil

from ne_mpi.errors import InputError
from ne_mpi.formats import links
from ne_mpi.formats.common import Found, damaged
from ne_mpi.formats.label import Label
from ne_mpi.formats.links import COLOURS, SHORTEST_SIDE, UNITARY_WITHIN

Extents: TypeAlias = tuple[int, ...]
Order: TypeAlias = Callable[[np.ndarray, Extents], np.ndarray]
"""From the numbers of links in a file to their places in U[x0, x1, x2, x3, mu], flattened."""

LONGEST_SIDE = 2**20
"""Formats without a magic number are recognised by extents of at most this."""
_LINKS_AT_A_SITE = 8  # At most: openQCD stores those that end there too.
_SAMPLE = 64  # Links that are enough to tell the byte order.


class NotPeriodic(InputError):
    """A sound file, but of a lattice with boundaries that no model here has."""

    def __init__(self, path: Path, kind: str, sign: str) -> None:
        super().__init__(path, kind, sign)

    def __str__(self) -> str:
        path, kind, sign = self.args
        remedy = "Give a field that is periodic, or open in time alone."
        return f"{path}: has {kind} boundaries ({sign}). {remedy}"


def place(x: tuple[np.ndarray, ...], mu: np.ndarray, extents: Extents) -> np.ndarray:
    """Where U_mu(x) lies in the flattened field. Coordinates wrap around."""
    return 4 * np.ravel_multi_index(x, extents, "wrap") + mu


def time_slowest(link: np.ndarray, extents: Extents) -> np.ndarray:
    """The order of most formats: sites by t, z, y, x, and at each the directions x, y, z, t."""
    t, z, y, x = np.unravel_index(link // 4, (extents[0], *extents[:0:-1]))
    return place((t, x, y, z), (link + 1) % 4, extents)


def count_links(path: Path, extents: Extents) -> int:
    """Count the links, and refuse a lattice that is too small for the kernels."""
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
            raise self.too_large()

    def slabs(self) -> Iterator[np.ndarray]:
        """[link, row, column], as stored."""
        with open(self.path, "rb") as file:
            file.seek(self.offset)
            for numbers in links.slabs(4 * math.prod(self.extents), self.N):
                slab = np.empty((len(numbers), self.rows, self.N), self.dtype)
                if file.readinto(slab.view(np.uint8).data) != slab.nbytes:
                    raise damaged(self.path, "it was cut short while it was read")
                yield slab

    def seems_unitary(self) -> bool:
        """Judged by the first sites, as a test of the byte order."""
        with np.errstate(all="ignore"):
            first = self.decode(next(self.slabs())[:_SAMPLE])
        return bool(np.mean(links.distance_from_group(first) < UNITARY_WITHIN) > 0.5)

    def outline(self, label: Label | None = None) -> Found:
        """In every order, the last site lies on the last time slice. A zero link there is cut."""
        label = label or Label()
        link_bytes = self.rows * self.N * np.dtype(self.dtype).itemsize
        with open(self.path, "rb") as file:
            file.seek(self.offset + self.size - _LINKS_AT_A_SITE * link_bytes)
            last = [file.read(link_bytes) for _ in range(_LINKS_AT_A_SITE)]
        is_open = any(not np.frombuffer(link, self.dtype).any() for link in last)
        return Found(self.N, self.extents, {}, label.stating(boundary="open") if is_open else label)

    def too_large(self) -> InputError:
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


class Loading:
    """Iterate over it for the slabs as they are stored, as a checksum does. Then take `field`."""

    def __init__(self, payload: Payload) -> None:
        self._payload = payload
        N = payload.N
        dtype = np.dtype(payload.dtype if payload.rows == N else complex).newbyteorder("=")
        try:
            self._U = np.empty((*payload.extents, 4, N, N), dtype)
        except MemoryError:
            raise payload.too_large() from None
        self._is_off_group = np.zeros(self._U.shape[:5], bool)
        self._slabs = self._placed()

    def __iter__(self) -> Iterator[np.ndarray]:
        return self._slabs

    def field(self) -> np.ndarray:
        """U in the machine's byte order, with any zeros of an open boundary still in it."""
        for _ in self._slabs:
            pass
        if self._is_off_group.any():
            self._require_open_in_time()
        return self._U

    def _placed(self) -> Iterator[np.ndarray]:
        from ne_mpi.formats import kernels

        payload = self._payload
        matrices = self._U.reshape(-1, payload.N, payload.N)
        all_places = _places(payload.order, payload.extents)
        done = 0
        for slab in payload.slabs():
            places = all_places[done : done + len(slab)]
            with np.errstate(all="ignore"):
                decoded = payload.decode(slab).astype(matrices.dtype, order="C", copy=False)
            is_in_group = kernels.distances_from_group(decoded) < UNITARY_WITHIN
            self._is_off_group.reshape(-1)[places[~is_in_group]] = True
            _whole(matrices)[places] = _whole(decoded)
            done += len(slab)
            yield slab

    def _require_open_in_time(self) -> None:
        """Refuse all links outside SU(N), but for the zeros of an open boundary in time."""
        is_damaged = self._is_off_group.copy()
        cut = []
        for mu in range(4):
            if not np.moveaxis(self._U, mu, 0)[-1, ..., mu, :, :].any():
                np.moveaxis(is_damaged, mu, 0)[-1, ..., mu] = False
                cut.append(("time", "x", "y", "z")[mu])
        path = self._payload.path
        if is_damaged.any():
            *x, mu = map(int, np.unravel_index(is_damaged.argmax(), is_damaged.shape))
            raise InputError(
                f"{path}: the link of direction {mu} at {x} is not in SU({self._payload.N}): it is "
                "not unitary, or its determinant is not 1. The file is damaged or holds another "
                "field. Check its origin."
            )
        if cut != ["time"]:
            raise NotPeriodic(path, "open", f"its last {' and '.join(cut)} links are zero")


def found(U: np.ndarray, warnings: tuple[str, ...] = (), label: Label | None = None) -> Found:
    """The links that an open boundary cuts become 1, since every link in memory is in SU(N)."""
    label = label or Label()
    N = U.shape[-1]
    if label.is_open or not links.last_time_links(U).any():
        links.last_time_links(U)[:] = np.eye(N)
        label = label.stating(boundary="open")
    return Found(N, U.shape[:4], {"U": U}, label, warnings)


@lru_cache(maxsize=1)  # The files of an ensemble all have the same.
def _places(order: Order, extents: Extents) -> np.ndarray:
    count = 4 * math.prod(extents)
    places = np.empty(count, np.min_scalar_type(count))
    for numbers in links.slabs(count, 3):
        places[numbers] = order(numbers, extents)
    return places


def _whole(matrices: np.ndarray) -> np.ndarray:
    """Each matrix as one item, which NumPy then moves in one piece."""
    return matrices.reshape(len(matrices), -1).view(f"V{matrices[0].nbytes}")[:, 0]
