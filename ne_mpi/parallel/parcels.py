"""Python objects over a transport. Large arrays travel beside the pickle, and are never copied."""

import pickle
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.parallel.transport import IsDone, Transport

BULKY_BYTES = 8 * 2**20
"""Of things this large, a rank holds only one beside the fields that it works on."""

_PICKLED_BYTES = 2**16
_PIECE_BYTES = 2**30  # MPI counts in 32 bits.


class _Outgoing(NamedTuple):
    rank: int
    is_bulky: bool
    is_done: IsDone


@dataclass
class _Incoming:
    sizes: list[int]
    pickled: bytes
    arrays: list[np.ndarray] = field(default_factory=list)
    is_done: IsDone | None = None

    @property
    def is_bulky(self) -> bool:
        return sum(self.sizes) >= BULKY_BYTES


class Parcels:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._outgoing: list[_Outgoing] = []
        self._incoming: dict[int, deque[_Incoming]] = {}
        self._lost: set[int] = set()
        self._abandoned: list[object] = []  # MPI may still use the memory of their transfers.

    def send(self, rank: int, item: Any) -> None:
        """Return at once. Items to one rank arrive in order."""
        views: list[memoryview] = []

        def is_pickled(buffer: pickle.PickleBuffer) -> bool:
            if (view := buffer.raw()).nbytes >= _PICKLED_BYTES:
                views.append(view)
            return view.nbytes < _PICKLED_BYTES

        pickled = pickle.dumps(item, protocol=5, buffer_callback=is_pickled)
        sizes = [view.nbytes for view in views]
        is_done = self._transport.send(rank, pickle.dumps((sizes, pickled)), _in_pieces(views))
        if rank in self._lost:
            self._abandoned.append(is_done)
        else:
            self._outgoing.append(_Outgoing(rank, sum(sizes) >= BULKY_BYTES, is_done))

    def receive(self, has_room: bool = True) -> Any:
        """Return at once, with None if nothing has come. What is bulky waits for room."""
        while (item := self._take(has_room)) is None and (found := self._transport.receive()):
            source, envelope = found
            if source not in self._lost:
                self._incoming.setdefault(source, deque()).append(
                    _Incoming(*pickle.loads(envelope))
                )
        return item

    def is_moving(self) -> bool:
        """Whether a transfer needs further calls to make progress."""
        self._outgoing = [parcel for parcel in self._outgoing if not parcel.is_done()]
        return bool(self._outgoing) or any(queue[0].is_done for queue in self._incoming.values())

    def is_sending_bulk(self) -> bool:
        self._outgoing = [p for p in self._outgoing if not (p.is_bulky and p.is_done())]
        return any(parcel.is_bulky for parcel in self._outgoing)

    def is_fetching_bulk(self) -> bool:
        return any(queue[0].is_done and queue[0].is_bulky for queue in self._incoming.values())

    def give_up(self, rank: int) -> None:
        self._lost.add(rank)
        self._abandoned += [parcel for parcel in self._outgoing if parcel.rank == rank]
        self._abandoned += self._incoming.pop(rank, ())
        self._outgoing = [parcel for parcel in self._outgoing if parcel.rank != rank]
        self._transport.give_up(rank)

    def _take(self, has_room: bool) -> Any:
        for source, queue in self._incoming.items():
            parcel = queue[0]
            if parcel.sizes and not parcel.is_done:
                if parcel.is_bulky and (not has_room or self.is_fetching_bulk()):
                    continue
                parcel.arrays = [np.empty(size, np.uint8) for size in parcel.sizes]
                views = [array.data for array in parcel.arrays]
                parcel.is_done = self._transport.fetch(source, _in_pieces(views))
            if not parcel.is_done or parcel.is_done():
                queue.popleft()
                if not queue:
                    del self._incoming[source]
                return pickle.loads(parcel.pickled, buffers=parcel.arrays)
        return None


def _in_pieces(views: list[memoryview]) -> list[memoryview]:
    return [v[at : at + _PIECE_BYTES] for v in views for at in range(0, len(v), _PIECE_BYTES)]
