"""Sending and waiting, the same on every transport."""

import time
from collections import deque
from typing import Any, NamedTuple

from ne_mpi.errors import RunError
from ne_mpi.parallel.messages import Lost
from ne_mpi.parallel.parcels import Parcels
from ne_mpi.parallel.transport import Transport
from ne_mpi.parallel.watch import Watch

_SHORTEST_NAP = 0.0002
_LONGEST_NAP = 0.02


def nap_seconds(quiet_seconds: float) -> float:
    """The longer it has been quiet, the longer a rank sleeps."""
    return min(max(quiet_seconds / 8, _SHORTEST_NAP), _LONGEST_NAP)


class Failed(NamedTuple):
    text: str


class Letter(NamedTuple):
    source: int
    round: int
    message: Any


class Post:
    """A team works in rounds, such as the runs of a campaign. Letters of past rounds are lost."""

    def __init__(self, transport: Transport, watch: Watch) -> None:
        self.rank = transport.rank
        self.size = transport.size
        self.wake = transport.wake
        self.round = 0
        self.parcels = Parcels(transport)
        self.watch = watch
        self.lost: frozenset[int] = frozenset()
        """No letter of these ranks will be received any more."""
        self._own: deque[Letter] = deque()
        self._active_at = time.monotonic()

    def send(self, rank: int, message: Any) -> None:
        letter = Letter(self.rank, self.round, message)
        if rank == self.rank:
            self._own.append(letter)
        else:
            self.parcels.send(rank, letter)
            self._active_at = time.monotonic()

    def receive(self, has_room: bool = True) -> Letter | None:
        """The next letter of this round or a later one. Without room, bulky ones wait."""
        self._give_up(self.watch.lost)
        while letter := self._own.popleft() if self._own else self.parcels.receive(has_room):
            if isinstance(letter.message, Failed):
                raise RunError(letter.message.text)
            if isinstance(letter.message, Lost):
                self._give_up(letter.message.ranks)
            if letter.source != self.rank:
                self._active_at = time.monotonic()
            if letter.round >= self.round:
                self.round = letter.round
                return Letter(*letter)
        return None

    def wait(self) -> Letter:
        while not (letter := self.receive()):
            self.nap()
        return letter

    def nap(self) -> None:
        """Sleep a little. A blocking MPI call would spin."""
        if not self._own:
            quiet = 0 if self.parcels.is_moving() else time.monotonic() - self._active_at
            self.wake.wait(nap_seconds(quiet))
            self.wake.clear()

    def _give_up(self, ranks: frozenset[int]) -> None:
        for rank in ranks - self.lost:
            self.parcels.give_up(rank)
            self.lost |= {rank}
