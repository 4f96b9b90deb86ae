"""Sending Python objects and waiting for them, in the same way on every transport.

Large arrays travel beside the pickle, and are never copied.
"""

import pickle
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.errors import RunError
from ne_mpi.parallel.heartbeat import Heartbeat
from ne_mpi.parallel.messages import Lost
from ne_mpi.parallel.transport import IsDone, Transport

_SHORTEST_SLEEP = 0.0002
_LONGEST_SLEEP = 0.02
BULKY_BYTES = 8 * 2**20
"""A rank holds only one object of this size, beside the fields that it works on."""

_PICKLED_BYTES = 2**16
_PIECE_BYTES = 2**30  # MPI counts in 32 bits.


def sleep_seconds(quiet_seconds: float) -> float:
    """The longer it has been quiet, the longer a rank sleeps."""
    return min(max(quiet_seconds / 8, _SHORTEST_SLEEP), _LONGEST_SLEEP)


class Failed(NamedTuple):
    text: str


class Message(NamedTuple):
    source: int
    round: int
    content: Any


class Messenger:
    """One rank's end of the communication.

    A job works in rounds, such as the runs of a campaign. Messages of past rounds are dropped.
    """

    def __init__(self, transport: Transport, heartbeat: Heartbeat) -> None:
        self.rank = transport.rank
        self.size = transport.size
        self.wake = transport.wake
        self.round = 0
        self.serialiser = Serialiser(transport)
        self.heartbeat = heartbeat
        self.lost: frozenset[int] = frozenset()
        """No message of these ranks will be received any more."""
        self._own: deque[Message] = deque()
        self._active_at = time.monotonic()

    def send(self, rank: int, content: Any) -> None:
        message = Message(self.rank, self.round, content)
        if rank == self.rank:
            self._own.append(message)
        else:
            self.serialiser.send(rank, message)
            self._active_at = time.monotonic()

    def receive(self, has_room: bool = True) -> Message | None:
        """The next message of this round or a later one. Large ones only if `has_room`."""
        self._give_up(self.heartbeat.lost)
        while message := self._own.popleft() if self._own else self.serialiser.receive(has_room):
            if isinstance(message.content, Failed):
                raise RunError(message.content.text)
            if isinstance(message.content, Lost):
                self._give_up(message.content.ranks)
            if message.source != self.rank:
                self._active_at = time.monotonic()
            if message.round >= self.round:
                self.round = message.round
                return message
        return None

    def wait(self) -> Message:
        while not (message := self.receive()):
            self.sleep()
        return message

    def sleep(self) -> None:
        """Sleep a little. A blocking MPI call would spin."""
        if not self._own:
            quiet = 0 if self.serialiser.is_moving() else time.monotonic() - self._active_at
            self.wake.wait(sleep_seconds(quiet))
            self.wake.clear()

    def _give_up(self, ranks: frozenset[int]) -> None:
        for rank in ranks - self.lost:
            self.serialiser.give_up(rank)
            self.lost |= {rank}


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


class Serialiser:
    """Turns objects into the bytes of a transport and back, and tracks unfinished transfers."""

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
        """Return at once, with None if nothing has come. A large message only if `has_room`."""
        while (item := self._take(has_room)) is None and (found := self._transport.receive()):
            source, envelope = found
            if source not in self._lost:
                self._incoming.setdefault(source, deque()).append(
                    _Incoming(*pickle.loads(envelope))
                )
        return item

    def is_moving(self) -> bool:
        """Whether a transfer needs further calls to make progress."""
        self._outgoing = [transfer for transfer in self._outgoing if not transfer.is_done()]
        return bool(self._outgoing) or any(queue[0].is_done for queue in self._incoming.values())

    def is_sending_bulk(self) -> bool:
        self._outgoing = [p for p in self._outgoing if not (p.is_bulky and p.is_done())]
        return any(transfer.is_bulky for transfer in self._outgoing)

    def is_fetching_bulk(self) -> bool:
        return any(queue[0].is_done and queue[0].is_bulky for queue in self._incoming.values())

    def give_up(self, rank: int) -> None:
        self._lost.add(rank)
        self._abandoned += [transfer for transfer in self._outgoing if transfer.rank == rank]
        self._abandoned += self._incoming.pop(rank, ())
        self._outgoing = [transfer for transfer in self._outgoing if transfer.rank != rank]
        self._transport.give_up(rank)

    def _take(self, has_room: bool) -> Any:
        for source, queue in self._incoming.items():
            transfer = queue[0]
            if transfer.sizes and not transfer.is_done:
                if transfer.is_bulky and (not has_room or self.is_fetching_bulk()):
                    continue
                transfer.arrays = [np.empty(size, np.uint8) for size in transfer.sizes]
                views = [array.data for array in transfer.arrays]
                transfer.is_done = self._transport.fetch(source, _in_pieces(views))
            if not transfer.is_done or transfer.is_done():
                queue.popleft()
                if not queue:
                    del self._incoming[source]
                return pickle.loads(transfer.pickled, buffers=transfer.arrays)
        return None


def _in_pieces(views: list[memoryview]) -> list[memoryview]:
    return [v[at : at + _PIECE_BYTES] for v in views for at in range(0, len(v), _PIECE_BYTES)]
