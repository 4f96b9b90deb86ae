"""From the links in a file to a field in memory, in one pass that also checks every link.

An open boundary is stored as zeros in all links that leave the last slice. Zeros in only some of
them are damage.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.storage.formats import links
from ne_mpi.storage.formats.common import Found
from ne_mpi.storage.formats.label import Label
from ne_mpi.storage.formats.payload import UNITARY_WITHIN, Extents, NotPeriodic, Order, Payload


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
        from ne_mpi.storage.formats import kernels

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
