"""Sending and waiting, the same on every transport."""

import threading
import time
from collections import deque
from typing import Any, NamedTuple, Protocol

from ne_mpi.errors import RunError

_SHORTEST_NAP, _LONGEST_NAP = 0.0002, 0.02


def nap_seconds(quiet_seconds: float) -> float:
    """The longer it has been quiet, the longer a rank sleeps."""
    return min(max(quiet_seconds / 8, _SHORTEST_NAP), _LONGEST_NAP)


class Transport(Protocol):
    rank: int
    size: int
    wake: threading.Event
    """Set this to end a nap early."""

    def send(self, rank: int, item: Any) -> None:
        """Return at once. Items to one rank arrive in order."""

    def receive(self) -> Any:
        """Return at once, with None if nothing has come."""

    def is_sending(self) -> bool:
        """Whether a transfer needs further calls to make progress."""


class Failed(NamedTuple):
    text: str


class Letter(NamedTuple):
    source: int
    round: int
    message: Any


class Post:
    """A team works in rounds, such as the runs of a campaign. Letters of past rounds are lost."""

    def __init__(self, transport: Transport) -> None:
        self.rank, self.size, self.wake = transport.rank, transport.size, transport.wake
        self.round = 0
        self._transport = transport
        self._own: deque[Letter] = deque()
        self._active_at = time.monotonic()

    def send(self, rank: int, message: Any) -> None:
        letter = Letter(self.rank, self.round, message)
        if rank == self.rank:
            self._own.append(letter)
        else:
            self._transport.send(rank, letter)
            self._active_at = time.monotonic()

    def receive(self) -> Letter | None:
        while letter := self._own.popleft() if self._own else self._transport.receive():
            if isinstance(letter.message, Failed):
                raise RunError(letter.message.text)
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
            quiet = 0 if self._transport.is_sending() else time.monotonic() - self._active_at
            self.wake.wait(nap_seconds(quiet))
            self.wake.clear()
