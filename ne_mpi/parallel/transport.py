"""What MPI and local processes both offer: moving bytes, and signs of life. No call waits."""

import threading
from collections.abc import Callable, Iterable
from typing import Protocol, TypeAlias

from ne_mpi.processes import Process

IsDone: TypeAlias = Callable[[], bool]
"""Says whether a transfer is done. The transfer may need these calls to make progress."""


class Transport(Protocol):
    rank: int
    size: int
    ranks_on_node: int
    cores_per_rank: float
    """The fewest that any rank has, if ranks that are bound alike share evenly."""
    wake: threading.Event
    """Set this to end a sleep early."""
    watched: dict[int, Process]
    """The ranks whose silence this one must notice."""
    witnesses: list[int]
    """A few ranks that share a host neither with this one nor with rank 0."""

    def send(self, rank: int, envelope: bytes, buffers: list[memoryview]) -> IsDone:
        """Envelopes to one rank arrive in order. The buffers wait until they are fetched."""

    def receive(self) -> tuple[int, bytes | bytearray] | None:
        """An envelope and its source."""

    def fetch(self, source: int, buffers: list[memoryview]) -> IsDone:
        """Fill these with the oldest buffers that wait at the source."""

    def pulse(self, asked: Iterable[int]) -> Iterable[int]:
        """Ask for signs of life, give them, and return who gave one. Another thread calls this."""

    def give_up(self, rank: int) -> None:
        """The rank is lost, and transfers with it may never end."""
