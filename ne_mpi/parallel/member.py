"""What every rank does: lead a chain, evolve snapshots, or both.

A member only reacts. Whoever drives it delivers messages, asks for the next task, computes
that on another thread and hands back the result. So a simulated clock can drive it too.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ne_mpi.parallel import messages as m
from ne_mpi.parallel.master import Master
from ne_mpi.parallel.work import Work
from ne_mpi.records import Record, State, as_columns

_LARGEST_TEAM_WITH_A_WORKING_COORDINATOR = 128
_BULKY_BYTES = 2**20
_LONGEST_NEGLECT = 8  # Blocks of the chain, before a master's own evolution gets a turn.


class Task(NamedTuple):
    compute: Callable[[], Any]
    finish: Callable[[Any], None]


class Evolution(NamedTuple):
    snapshot: State
    blocks: Iterator[Record | None]


class Member:
    def __init__(
        self, rank: int, size: int, work: Work, send: m.Send, clock: Callable[[], float]
    ) -> None:
        self._work, self._send, self._clock = work, send, clock
        self._master: Master | None = None
        self._helping: m.Help | None = None
        self._evolution: Evolution | None = None
        self._neglect = 0
        # An Ask can arrive before the Lead for its chain, or long after the chain is spent.
        self._asking: dict[int, deque[int]] = defaultdict(deque)
        self._spent: set[int] = set()
        self._records: list[Record] = []
        self._reported_at = clock()
        self._report_every = min(max(0.2, size / 1000), work.checkpoint_every / 4)
        self._halting = self._halted = self.is_over = False
        if rank != m.COORDINATOR or size <= _LARGEST_TEAM_WITH_A_WORKING_COORDINATOR:
            send(m.COORDINATOR, m.Idle(None))

    def receive(self, source: int, message: Any) -> None:
        match message:
            case m.Lead(chain, todo):
                self._master = Master(chain, todo, self._work, self._clock)
            case m.Help(chain, master):
                self._helping = message
                self._send(master, m.Ask(chain))
            case m.Ask(chain):
                self._asking[chain].append(source)
                self._answer(chain)
            case m.Snapshot(state):
                self._evolution = Evolution(state, self._work.evolve(state))
            case m.NoMore(chain):
                self._helping = None
                self._go_idle(chain)
            case m.Halt():
                self._halting = True
            case m.Finish(first_missing):
                self._save_before(first_missing)
                self._send(m.COORDINATOR, m.Finished())
                self.is_over = True

    def next_task(self) -> Task | None:
        """To be called whenever no task is being computed."""
        if self._halting:
            self._halt()
            return None
        if self._clock() - self._reported_at >= self._report_every:
            self._report()
        master = self._master
        if master and master.is_behind and self._neglect < _LONGEST_NEGLECT:
            self._neglect += self._evolution is not None
            return Task(master.advance, self._stock)
        if master and master.ready and not self._evolution:  # It is ahead of its workers.
            snapshot = master.ready.popleft()
            self._evolution = Evolution(snapshot, self._work.evolve(snapshot))
            self._answer(master.number)
        if self._evolution:
            self._neglect = 0
            return Task(self._evolution.blocks.__next__, self._keep)
        if master and master.is_spent:
            self._master = None
            self._go_idle(master.number)
        return Task(master.advance, self._stock) if master and not master.is_spent else None

    def _stock(self, snapshot: State | None) -> None:
        assert self._master is not None
        self._master.stock(snapshot)
        self._answer(self._master.number)

    def _answer(self, chain: int) -> None:
        """Serve the workers that wait for this chain."""
        master, asking = self._master, self._asking[chain]
        if self._halting:
            return
        if master and master.number == chain:
            master.workers.update(asking)
            while asking and master.ready:
                self._send(asking.popleft(), m.Snapshot(master.ready.popleft()))
            if master.is_spent:
                self._spent.add(chain)
        while asking and chain in self._spent:
            self._send(asking.popleft(), m.NoMore(chain))

    def _keep(self, record: Record | None) -> None:
        if record is None:
            return
        self._evolution = None
        self._records.append(record)
        if self._helping and not self._halting:
            self._send(self._helping.master, m.Ask(self._helping.chain))
        size = sum(getattr(value, "nbytes", 8) for value in record.values())
        if size * len(self._records) >= _BULKY_BYTES:
            self._report()

    def _report(self) -> None:
        if self._records:
            self._send(m.COORDINATOR, m.Results(as_columns(self._records)))
            self._records, self._reported_at = [], self._clock()

    def _go_idle(self, spent_chain: int) -> None:
        if not self._halted:
            self._report()
            self._send(m.COORDINATOR, m.Idle(spent_chain))

    def _halt(self) -> None:
        if not self._halted:
            self._report()
            self._halted = True
            chain = self._master.number if self._master else self._helping and self._helping.chain
            self._send(m.COORDINATOR, m.Halted(chain))

    def _save_before(self, first_missing: int | None) -> None:
        """A snapshot is a state of its chain, so an unfinished evolution marks where to resume."""
        if first_missing is None:
            return
        states = [self._evolution.snapshot] if self._evolution else []
        states += self._master.states() if self._master else []
        usable = [state for state in states if self._work.next_index(state) <= first_missing]
        if usable:
            self._work.save(max(usable, key=lambda state: state.updates))
