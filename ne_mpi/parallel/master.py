"""The master of a chain: it advances the chain, saves it, and has snapshots ready for workers.

It queues a few small snapshots ahead of the workers. A large one is copied only when a worker is
free, and until then the chain waits.
"""

from collections import deque
from collections.abc import Callable, Iterable

from ne_mpi.config.setup import USUAL_CHECKPOINT_SECONDS
from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.messenger import BULKY_BYTES
from ne_mpi.parallel.work import Work
from ne_mpi.records import State

_STOCK = 2  # This leaves one for the workers when the master takes one to evolve itself.
_SHARE_OF_CHECKPOINTS = 0.025  # Of the time, at most, unless the user has set their interval.


class Master:
    def __init__(self, number: int, todo: Todo, work: Work, clock: Callable[[], float]) -> None:
        self.number = number
        self.ready: deque[State] = deque()
        self.workers: dict[int, int | None] = {}
        """The index that each was given last."""
        self.is_bulky = self.is_at_snapshot = False
        self._todo = todo
        self._work = work
        self._clock = clock
        self._chain: object = None
        self._save_at = clock() + work.checkpoint_every

    @property
    def can_advance(self) -> bool:
        has_room = len(self.ready) < (1 if self.is_bulky else _STOCK)
        return bool(self._todo) and has_room and not self.is_at_snapshot

    @property
    def is_spent(self) -> bool:
        return not self._todo and not self.ready

    def advance(self, may_copy: bool) -> State | None:
        """Compute one block and save a checkpoint if one is due. Return any new snapshot."""
        if self._chain is None:
            self._chain = self._work.open(self.number, self._todo.first)
        self.is_at_snapshot = self._work.approach(self._chain, self._todo.first)
        if self.is_at_snapshot:
            return None if self.is_bulky else self.take()
        if may_copy and (began := self._clock()) >= self._save_at:
            self._save(self._work.serialise(self._chain), began)
        return None

    def take(self) -> State:
        """Copy the snapshot at which the chain stands."""
        snapshot = self._work.serialise(self._chain)
        self.is_bulky = sum(array.nbytes for array in snapshot.arrays.values()) >= BULKY_BYTES
        self.is_at_snapshot = False
        is_last = len(self._todo) == 1  # A longer run goes on from here.
        if is_last or self._clock() >= self._save_at:
            self._save(snapshot, self._clock())
        return snapshot

    def stock(self, snapshot: State | None) -> None:
        if snapshot is not None:
            self.ready.append(snapshot)
            self._todo.remove(self._todo.first)

    def give(self, worker: int) -> State:
        self.workers[worker] = self._work.next_index(self.ready[0])
        return self.ready.popleft()

    def redo(self, missing: Todo, own: Iterable[int]) -> None:
        """Queue the missing rows that no rank is working on. Earlier ones need a checkpoint."""
        for index in (*own, *self.workers.values(), *map(self._work.next_index, self.ready)):
            if index is not None:
                missing.remove(index)
        if missing.first < self._todo.first:
            self._chain = None
        self._todo = missing
        self.is_at_snapshot = False

    def serialise(self) -> State | None:
        return None if self._chain is None else self._work.serialise(self._chain)

    def _save(self, state: State, began: float) -> None:
        """Slow checkpoints are spaced out, unless the user has chosen their interval."""
        self._work.save(state)
        now = self._clock()
        interval = self._work.checkpoint_every
        if interval == USUAL_CHECKPOINT_SECONDS:
            interval = max(interval, (now - began) / _SHARE_OF_CHECKPOINTS)
        self._save_at = now + interval
