"""What the scheduler needs from the simulation."""

from collections.abc import Iterator
from typing import Any, Protocol

from ne_mpi.records import Record, State


class Work(Protocol):
    """Every call is short, so that a rank can turn to something more urgent in between."""

    checkpoint_every: float

    def open(self, chain: int, index: int) -> Any:
        """The chain at its latest known state that lies no later than this snapshot."""

    def approach(self, chain: Any, index: int) -> bool:
        """Advance by one block if need be. Return whether the chain is now at this snapshot."""

    def freeze(self, chain: Any) -> State: ...

    def save(self, state: State) -> None: ...

    def next_index(self, state: State) -> int:
        """The snapshot that this state is, or else the first after it."""

    def evolve(self, snapshot: State) -> Iterator[Record | None]:
        """None after each block but the last, and then the record."""
