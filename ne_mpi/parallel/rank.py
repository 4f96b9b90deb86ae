"""What every rank does: lead a chain, evolve snapshots, or both.

A `Rank` only reacts. Whoever drives it delivers messages, asks for the next task, computes
that on another thread and hands back the result. So a simulated clock can drive it too.

Beside its chain and the field under evolution, a master holds one bulky copy at most: a
snapshot, a checkpoint, a saved configuration or a message in transit.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.parallel import messages as m
from ne_mpi.parallel.master import Master
from ne_mpi.parallel.work import Work
from ne_mpi.records import Record, State, as_columns

_LONGEST_NEGLECT = 8  # Blocks of the chain, before a master's own evolution gets a turn.
_FULL_BYTES = 2**20


class Task(NamedTuple):
    compute: Callable[[], Any]
    finish: Callable[[Any], None]
    uses_chain: bool = True
    """If not, the chain can be saved while this is still being computed."""


@dataclass
class _RunningEvolution:
    index: int
    blocks: Iterator[Record | None]
    snapshot: State | None
    """Take a snapshot. It is kept if memory allows, since it marks where to resume."""


class Rank:
    def __init__(
        self, rank: int, size: int, work: Work, send: m.Send, clock: Callable[[], float]
    ) -> None:
        self._rank = rank
        self._work = work
        self._send = send
        self._clock = clock
        self._master: Master | None = None
        self._helping: m.Help | None = None
        self._evolution: _RunningEvolution | None = None
        self._redo: m.Redo | None = None
        self._neglect = 0
        # An Ask can arrive before the Lead for its chain, or long after the chain is spent.
        self._asking: dict[int, deque[int]] = defaultdict(deque)
        self._spent: set[int] = set()
        self._lost: set[int] = set()
        # The more ranks there are, the rarer each may write to rank 0.
        send_every = min(max(0.2, size / 1000), work.checkpoint_every / 4)
        self._outbox = _Outbox(send_every, send, clock)
        self._is_leaving = False
        self._has_left_task = False
        self.is_halting = False
        self._halted = False
        self.is_over = False
        if rank != m.COORDINATOR or size <= m.MOST_RANKS_WITH_A_WORKING_COORDINATOR:
            send(m.COORDINATOR, m.Idle(None))

    def receive(self, source: int, message: Any) -> None:
        match message:
            case _ if source in self._lost:
                pass
            case m.Lead(chain, todo):
                self._master = Master(chain, todo, self._work, self._clock)
                self._redo = None
                self._spent.discard(chain)
            case m.Help():
                self._helping = message
                self._is_leaving = False
                self._ask()
            case m.Ask(chain):
                self._asking[chain].append(source)
                self._answer(chain)
            case m.Snapshot(state):
                self._begin(state)
            case m.NoMore(chain):
                self._go_idle(chain)
            case m.Leave():
                self._is_leaving = True
            case m.Lost(ranks):
                self._lose(ranks)
            case m.Redo(chain) if self._master and self._master.number == chain:
                self._redo = message  # The chain may be in use just now.
            case m.Halt():
                self.is_halting = True
            case m.Finish(first_missing):
                self._save_before(first_missing)
                self._send(m.COORDINATOR, m.Finished())
                self.is_over = True

    def next_task(self, has_room: bool = True) -> Task | None:
        """The next task, once none is being computed. Only one large message is held at a time."""
        if self.is_halting or self.is_over:
            self._halt()
            return None
        self._outbox.send_if_due()
        if self._master and (task := self._lead(self._master, has_room)):
            return task
        if self._evolution and has_room:
            self._neglect = 0
            if self._master and self._master.is_bulky:
                self._evolution.snapshot = None
            return Task(self._evolution.blocks.__next__, self._keep, uses_chain=False)
        return None

    def leave_task(self, task: Task) -> None:
        """Halt without waiting any longer for the task that is being computed."""
        self._has_left_task = task.uses_chain
        self._halt()

    def _lead(self, master: Master, has_room: bool) -> Task | None:
        """The master's next task, unless it is the turn of its own evolution."""
        own = self._evolution
        if self._redo:
            master.redo(self._redo.todo, [own.index] if own else [])
            self._redo = None
            self._spent.discard(master.number)
            self._answer(master.number)
        if master.is_bulky and own and own.snapshot:  # Its first block will free the copy.
            return None
        is_wanted = bool(self._asking[master.number]) or not own
        if master.is_at_snapshot and is_wanted and has_room and not master.ready:
            return Task(master.take, self._stock)
        is_urgent = bool(master.workers) and self._neglect < _LONGEST_NEGLECT
        if master.can_advance and (is_urgent or not (own or master.ready)):
            if own:
                self._neglect += 1
            return Task(partial(master.advance, has_room), self._stock)
        if master.ready and not own:  # It is ahead of its workers.
            self._begin(master.ready.popleft())
            self._answer(master.number)
        elif master.is_spent and not own:
            self._answer(master.number)
            self._go_idle(master.number)
        return None

    def _stock(self, snapshot: State | None) -> None:
        assert self._master is not None
        self._master.stock(snapshot)
        self._answer(self._master.number)

    def _answer(self, chain: int) -> None:
        """Serve the workers that wait for this chain."""
        master = self._master
        asking = self._asking[chain]
        if self.is_halting:
            return
        if master and master.number == chain:
            master.workers.update(dict.fromkeys(asking))
            while asking and master.ready:
                worker = asking.popleft()
                self._send(worker, m.Snapshot(master.give(worker)))
            if master.is_spent:
                self._spent.add(chain)
        while asking and chain in self._spent:
            self._send(asking.popleft(), m.NoMore(chain))

    def _ask(self) -> None:
        if self._helping and (self._is_leaving or self._helping.master in self._lost):
            self._go_idle(None)
        elif self._helping and not self.is_halting:
            self._send(self._helping.master, m.Ask(self._helping.chain))

    def _begin(self, snapshot: State) -> None:
        index = self._work.next_index(snapshot)
        self._evolution = _RunningEvolution(index, self._work.evolve(snapshot), snapshot)

    def _keep(self, record: Record | None) -> None:
        """Take the outcome of a block of an evolution: its record, if that was the last."""
        if record is not None:
            self._evolution = None
            self._outbox.add(record)
            self._ask()

    def _lose(self, ranks: frozenset[int]) -> None:
        self._lost |= ranks
        self.is_over |= self._rank in ranks
        for chain, asking in self._asking.items():
            self._asking[chain] = deque(rank for rank in asking if rank not in ranks)
        for rank in ranks:
            if self._master:
                self._master.workers.pop(rank, None)
        if self._helping and self._helping.master in ranks and not self._evolution:
            self._go_idle(None)

    def _go_idle(self, spent_chain: int | None) -> None:
        if not self._halted:
            self._master = self._helping = None
            self._outbox.send()
            self._send(m.COORDINATOR, m.Idle(spent_chain))

    def _halt(self) -> None:
        """Tell the coordinator once, after all finished records are on their way."""
        if not self._halted:
            self._outbox.send()
            self._halted = True
            chain = self._master.number if self._master else self._helping and self._helping.chain
            self._send(m.COORDINATOR, m.HasHalted(chain))

    def _save_before(self, first_missing: int | None) -> None:
        """Save the latest state at hand from which the first missing record can be made."""
        if first_missing is None:
            return
        states = [self._evolution.snapshot] if self._evolution else []
        if self._master:
            states += [
                *self._master.ready,
                None if self._has_left_task else self._master.serialise(),
            ]
        usable = [s for s in states if s and self._work.next_index(s) <= first_missing]
        if usable:
            self._work.save(max(usable, key=lambda state: state.updates))


class _Outbox:
    """Finished records. They go to rank 0 in batches, so that it has few messages to read."""

    def __init__(self, every: float, send: m.Send, clock: Callable[[], float]) -> None:
        self._every = every
        self._send = send
        self._clock = clock
        self._records: list[Record] = []
        self._sent_at = clock()

    def add(self, record: Record) -> None:
        if self._records and record.keys() != self._records[0].keys():  # A batch is one table.
            self.send()
        self._records.append(record)
        size = sum(getattr(value, "nbytes", 8) for value in record.values())
        if size * len(self._records) >= _FULL_BYTES:
            self.send()

    def send_if_due(self) -> None:
        if self._clock() - self._sent_at >= self._every:
            self.send()

    def send(self) -> None:
        if not (records := self._records):
            return
        if len(records) == 1:  # It may hold a whole field, so make no copy.
            columns = {name: np.asarray(value)[None] for name, value in records[0].items()}
        else:
            columns = as_columns(records)
        self._send(m.COORDINATOR, m.Records(columns))
        self._records = []
        self._sent_at = self._clock()
