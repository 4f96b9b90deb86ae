"""What the scheduler runs: Markov chains with their snapshots, or a function of many items."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from ne_mpi.errors import InputError
from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.stopping import Stopped, stopping_within
from ne_mpi.records import Columns, Record, State

_LONGEST_BATCH = 64
_BATCHES_PER_RANK = 8


class Work(Protocol):
    """Chains that give records. Every call is short, so that a rank can turn to other things."""

    checkpoint_every: float

    def open(self, chain: int, index: int) -> Any:
        """The chain at its latest known state that lies no later than this snapshot."""

    def approach(self, chain: Any, index: int) -> bool:
        """Advance by one block if need be. Return whether the chain is now at this snapshot."""

    def serialise(self, chain: Any) -> State:
        """A copy of the chain that can be sent or saved."""

    def save(self, state: State) -> None:
        """Write a checkpoint."""

    def next_index(self, state: State) -> int:
        """The snapshot that this state is, or else the first after it."""

    def evolve(self, snapshot: State) -> Iterator[Record | None]:
        """Yield None after each block but the last, and then the record."""


@dataclass
class _Outcome:
    result: Any = None
    error: InputError | None = None


class MapWork:
    """A function of independent items, as `Work`: a chain is a batch, and an index an item."""

    checkpoint_every = 60.0

    def __init__(
        self, make_function: Callable[[], Callable[[Any], Any]], batches: dict[int, Sequence[Any]]
    ) -> None:
        """After a signal in `make_function`, the rank stays only to stop with the others."""
        self._batches = batches
        self._function = None
        with suppress(Stopped), stopping_within(0):
            self._function = make_function()

    @staticmethod
    def batches(items: Sequence[Any], ranks: int) -> dict[int, Sequence[Any]]:
        """Runs of items, each under the place of its first."""
        size = min(1 + len(items) // (_BATCHES_PER_RANK * ranks), _LONGEST_BATCH)
        return {first: items[first : first + size] for first in range(0, len(items), size)}

    @staticmethod
    def todo(batches: dict[int, Sequence[Any]]) -> dict[int, Todo]:
        return {first: Todo(0, len(batch)) for first, batch in batches.items()}

    @staticmethod
    def outcomes(columns: Columns) -> Iterator[tuple[int, _Outcome]]:
        """What these records hold, each with the place of its item."""
        places = columns["chain"] + columns["index"]
        return zip(places.tolist(), columns["outcome"], strict=True)

    def open(self, chain: int, index: int) -> list[int]:
        return [chain, index]

    def approach(self, chain: list[int], index: int) -> bool:
        chain[1] = index
        return True

    def serialise(self, chain: list[int]) -> State:
        return State(chain[0], chain[1], 0.0, {})

    def save(self, state: State) -> None:
        """Do nothing, since a map needs no checkpoints."""

    def next_index(self, state: State) -> int:
        return state.updates

    def evolve(self, snapshot: State) -> Iterator[Record]:
        if self._function:
            try:
                outcome = _Outcome(self._function(self._batches[snapshot.chain][snapshot.updates]))
            except InputError as error:  # Rank 0 raises it, once all ranks have stopped.
                outcome = _Outcome(error=error)
            yield {"chain": snapshot.chain, "index": snapshot.updates, "outcome": outcome}
