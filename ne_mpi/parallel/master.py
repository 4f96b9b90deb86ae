"""A chain and the snapshots that it has ready."""

from collections import deque
from collections.abc import Callable
from typing import Any

from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.work import Work
from ne_mpi.records import State

# Snapshots kept ready for workers. This bounds a master's memory, and leaves one for them when it
# takes one to evolve itself.
_STOCK = 2


class Master:
    def __init__(self, number: int, todo: Todo, work: Work, clock: Callable[[], float]) -> None:
        self.number = number
        self.ready: deque[State] = deque()
        self.workers: set[int] = set()
        self._todo, self._work, self._clock = todo, work, clock
        self._chain: Any = None
        self._saved_at = clock()

    @property
    def is_behind(self) -> bool:
        return bool(self._todo and self.workers) and len(self.ready) < _STOCK

    @property
    def is_spent(self) -> bool:
        return not self._todo and not self.ready

    def advance(self) -> State | None:
        """Compute one block and save a checkpoint if one is due. Return any new snapshot."""
        work = self._work
        if self._chain is None:
            self._chain = work.open(self.number, self._todo.first)
        snapshot = (
            work.freeze(self._chain) if work.approach(self._chain, self._todo.first) else None
        )
        is_last = snapshot is not None and len(self._todo) == 1  # A longer run goes on from here.
        if is_last or self._clock() - self._saved_at >= work.checkpoint_every:
            work.save(snapshot or work.freeze(self._chain))
            self._saved_at = self._clock()
        return snapshot

    def stock(self, snapshot: State | None) -> None:
        if snapshot is not None:
            self.ready.append(snapshot)
            self._todo.remove(self._todo.first)

    def states(self) -> list[State]:
        return [*self.ready, *([] if self._chain is None else [self._work.freeze(self._chain)])]
