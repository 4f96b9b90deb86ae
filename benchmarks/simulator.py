"""The real scheduler on a simulated clock. Only the physics and the network are stand-ins."""

import heapq
import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.parallel import messages as m
from ne_mpi.parallel.coordinator import Coordinator
from ne_mpi.parallel.messenger import sleep_seconds
from ne_mpi.parallel.rank import Rank, Task
from ne_mpi.records import Columns, Record, State


@dataclass(frozen=True)
class Timing:
    """In seconds, but for the jitter, by which each task's time varies relatively."""

    thermalisation: float
    relaxation: float
    evolution: float
    block: float
    measurement: float = 0.0
    copy: float = 0.0
    transfer: float = 0.0
    message: float = 0.0
    record: float = 0.0
    jitter: float = 0.1
    field_bytes: int = 0
    silence: float = 30.0
    """From the death of a rank until the coordinator hears of it."""


class _Work:
    """A chain is [number, blocks done]."""

    checkpoint_every = 60.0

    def __init__(
        self, timing: Timing, spend: Callable[[str, float], None], saved: set[tuple[int, int]]
    ) -> None:
        self._timing = timing
        self._spend = spend
        self._saved = saved
        self._leads = False
        self._n_therm = math.ceil(timing.thermalisation / timing.block)
        self._n_relax = math.ceil(timing.relaxation / timing.block)

    def open(self, chain: int, index: int) -> list[int]:
        self._leads = True
        target = self._n_therm + index * self._n_relax
        return [chain, max((n for c, n in self._saved if c == chain and n <= target), default=0)]

    def approach(self, chain: list[int], index: int) -> bool:
        target = self._n_therm + index * self._n_relax
        if chain[1] < self._n_therm:
            self._spend("thermalisation", self._timing.thermalisation / self._n_therm)
        elif chain[1] < target:
            self._spend("updates", self._timing.relaxation / self._n_relax)
        chain[1] = min(chain[1] + 1, target)
        return chain[1] == target

    def serialise(self, chain: list[int]) -> State:
        self._spend("copies", self._timing.copy)
        return State(
            chain[0],
            chain[1],
            0.0,
            {"field": np.broadcast_to(np.uint8(0), self._timing.field_bytes)},
        )

    def save(self, state: State) -> None:
        self._spend("copies", 10 * self._timing.copy)
        self._saved.add((state.chain, state.updates))

    def next_index(self, state: State) -> int:
        return max(0, math.ceil((state.updates - self._n_therm) / self._n_relax))

    def evolve(self, snapshot: State) -> Iterator[Record | None]:
        # Only a master has anything to do between two blocks.
        blocks = math.ceil(self._timing.evolution / self._timing.block) if self._leads else 1
        for block in range(max(blocks, 1)):
            if block:
                yield None
            self._spend("updates", self._timing.evolution / max(blocks, 1))
        self._spend("measurements", self._timing.measurement)
        yield {"chain": snapshot.chain, "index": self.next_index(snapshot)}


class Cluster:
    def __init__(self, size: int, todo: dict[int, m.Todo], timing: Timing, seed: int = 0) -> None:
        self.now = self.rank_0_busy = self._task_seconds = 0.0
        self.spent: dict[str, float] = dict.fromkeys(("thermalisation", "updates"), 0.0)
        self.done: Counter[tuple[int, int]] = Counter()
        self._timing = timing
        self._random = random.Random(seed)
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._computing = [False] * size
        self._heard_at = [0.0] * size
        self._last_arrival: dict[tuple[int, int], float] = {}
        self._rank_0_free_at = 0.0
        self.dead: set[int] = set()
        self.saved: set[tuple[int, int]] = set()
        self.coordinator = Coordinator(size, todo, self._sender(0), self._gather)
        self.ranks = [
            Rank(
                rank, size, _Work(timing, self._spend, self.saved), self._sender(rank), self._clock
            )
            for rank in range(size)
        ]

    def run(self, halt_at: float | None = None) -> None:
        if halt_at is not None:
            self._at(halt_at, self.coordinator.halt)
        while self._events and not self.coordinator.is_over:
            self.now, _, action, args = heapq.heappop(self._events)
            action(*args)

    def kill(self, rank: int, when: float) -> None:
        self._at(when, self.dead.add, rank)
        self._at(when + self._timing.silence, self.coordinator.lose, frozenset({rank}))

    def _clock(self) -> float:
        return self.now + self._task_seconds

    def _at(self, when: float, action: Callable[..., None], *args: Any) -> None:
        heapq.heappush(self._events, (when, next(self._order), action, args))

    def _spend(self, kind: str, seconds: float) -> None:
        seconds *= 1 + self._timing.jitter * self._random.uniform(-1, 1)
        self._task_seconds += seconds
        self.spent[kind] = self.spent.get(kind, 0) + seconds

    def _sender(self, source: int) -> m.Send:
        def send(rank: int, message: Any) -> None:
            delay = 0.0
            if rank != source:  # The message waits for the end of its reader's sleep.
                delay = self._random.random() * sleep_seconds(self.now - self._heard_at[rank])
                delay += self._timing.transfer * isinstance(message, m.Snapshot)
                self._heard_at[source] = self.now
            when = max(self.now + delay, self._last_arrival.get((source, rank), 0))
            self._last_arrival[source, rank] = when
            self._at(when, self._queue if rank == 0 else self._deliver, source, rank, message)

        return send

    def _queue(self, source: int, rank: int, message: Any) -> None:
        """Rank 0 reads one message at a time."""
        records = len(message.columns["chain"]) if isinstance(message, m.Records) else 0
        seconds = self._timing.message + records * self._timing.record
        self.rank_0_busy += seconds
        self._rank_0_free_at = max(self.now, self._rank_0_free_at) + seconds
        self._at(self._rank_0_free_at, self._deliver, source, rank, message)

    def _deliver(self, source: int, rank: int, message: Any) -> None:
        if self.dead & {source, rank}:
            return
        self._heard_at[rank] = self.now
        for_coordinator = isinstance(message, m.FOR_COORDINATOR)
        (self.coordinator if for_coordinator else self.ranks[rank]).receive(source, message)
        self._keep_busy(rank)

    def _keep_busy(self, rank: int) -> None:
        if not self._computing[rank] and (task := self.ranks[rank].next_task()):
            self._computing[rank] = True
            result = task.compute()
            self._at(self._clock(), self._finish, rank, task, result)
        self._task_seconds = 0.0

    def _finish(self, rank: int, task: Task, result: Any) -> None:
        if rank in self.dead:
            return
        self._computing[rank] = False
        task.finish(result)
        self._keep_busy(rank)

    def _gather(self, columns: Columns) -> None:
        self.done.update(zip(columns["chain"].tolist(), columns["index"].tolist(), strict=True))
