"""Rank 0's part: give every idle rank a chain to lead or a master to help, and gather results.

It sees no snapshots, and hears from a busy rank only when that has results. If a chain has
missing rows and its ranks have left or died, it gets a new master.
"""

import math
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from typing import Any

from ne_mpi.parallel import messages as m
from ne_mpi.records import Columns

_WORTH_A_TRANSFER = 1.02


class Coordinator:
    def __init__(
        self, size: int, todo: dict[int, m.Todo], send: m.Send, gather: Callable[[Columns], None]
    ) -> None:
        self._size = size
        self._todo = todo
        self._send = send
        self._gather = gather
        self.remaining = sum(map(len, todo.values()))
        self.is_halting = False
        self._living = set(range(size))
        self._unled = deque(chain for chain, left in todo.items() if left)
        self._masters: OrderedDict[int, int] = OrderedDict()  # Of chains that could use help.
        self._jobs: dict[int, m.Help] = {}  # A master is entered as helping itself.
        self._ranks_of: Counter[int] = Counter()
        self._idle: deque[int] = deque()
        self._moving: dict[int, int] = {}  # Where each worker that was told to leave is needed.
        self._balanced_at = self.remaining
        self._halted: dict[int, int | None] = {}
        self._unfinished: set[int] | None = None

    @property
    def is_over(self) -> bool:
        return self._unfinished == set()

    def receive(self, source: int, message: Any) -> None:
        if source not in self._living:
            return
        match message:
            case m.Idle(spent_chain):
                job = self._jobs.get(source)
                if job and spent_chain is not None and self._masters.get(job.chain) == job.master:
                    del self._masters[job.chain]
                self._release(source)
                self._idle.append(source)
                self._assign_idle_ranks(self._moving.pop(source, job.chain if job else None))
            case m.Records(columns):
                self._tick_off(columns)
                if len(self._living) < self._size <= self._balanced_at - self.remaining:
                    self._balance()
            case m.PleaseHalt():
                self.halt()
            case m.HasHalted(chain):
                self._halted[source] = chain
                self._finish_if_all_have_halted()
            case m.Finished() if self._unfinished:
                self._unfinished.discard(source)

    def halt(self) -> None:
        if not self.is_halting:
            self.is_halting = True
            for rank in sorted(self._living):
                self._send(rank, m.Halt())

    def lose(self, ranks: frozenset[int]) -> None:
        """Go on without these ranks. Those that are lost already are ignored."""
        if not (ranks := ranks & self._living):
            return
        for rank in sorted(self._living):  # One that wakes up again is to know it, too.
            self._send(rank, m.Lost(ranks))
        self._living -= ranks
        self._idle = deque(rank for rank in self._idle if rank not in ranks)
        self._halted = {rank: chain for rank, chain in self._halted.items() if rank not in ranks}
        if self._unfinished:
            self._unfinished -= ranks
        self._hand_on_work_of(ranks)
        if len(self._living) == 1 and self._size > m.MOST_RANKS_WITH_A_WORKING_COORDINATOR:
            self.halt()
        self._finish_if_all_have_halted()

    def _hand_on_work_of(self, ranks: frozenset[int]) -> None:
        jobs = {self._jobs[rank] for rank in ranks if rank in self._jobs}
        for chain, master in sorted(jobs):
            if master in self._living:
                self._send(master, m.Redo(chain, deepcopy(self._todo[chain])))
            elif self._masters.get(chain) == master:
                del self._masters[chain]
                self._unled.appendleft(chain)
        for rank in ranks:
            self._release(rank)
        self._assign_idle_ranks()

    def _balance(self) -> None:
        self._balanced_at = self.remaining
        left = {chain: len(self._todo[chain]) for chain in (*self._masters, *self._unled)}
        workers = {job.chain: rank for rank, job in self._jobs.items() if rank != job.master}
        for giver, taker in _transfers(left, self._ranks_of):
            if giver in workers and workers[giver] not in self._moving:
                self._moving[workers[giver]] = taker
                self._send(workers[giver], m.Leave())

    def _release(self, rank: int) -> None:
        if job := self._jobs.pop(rank, None):
            chain = job.chain
            self._ranks_of[chain] -= 1
            if not self._ranks_of[chain] and self._todo[chain] and chain not in self._unled:
                self._unled.appendleft(chain)

    def _assign_idle_ranks(self, preferred: int | None = None) -> None:
        while self._idle and (self._unled or self._masters) and not self.is_halting:
            rank = self._idle.popleft()
            if self._unled:
                chain = self._unled.popleft()
                self._masters[chain] = rank
                self._send(rank, m.Lead(chain, deepcopy(self._todo[chain])))
            else:
                chain = next(iter(self._masters))
                if preferred is not None and preferred in self._masters:
                    chain = preferred
                self._masters.move_to_end(chain)
                self._send(rank, m.Help(chain, self._masters[chain]))
            self._jobs[rank] = m.Help(chain, self._masters[chain])
            self._ranks_of[chain] += 1

    def _tick_off(self, columns: Columns) -> None:
        """Pass on the records that are new. After the loss of a rank, one may come twice."""
        is_new = []
        for chain, index in zip(columns["chain"].tolist(), columns["index"].tolist(), strict=True):
            is_new.append(index in self._todo[chain])
            self._todo[chain].remove(index)
        if any(is_new):
            self._gather(columns if all(is_new) else {n: c[is_new] for n, c in columns.items()})
        self.remaining -= sum(is_new)
        if not self.remaining:
            self.halt()

    def _finish_if_all_have_halted(self) -> None:
        if self._unfinished is None and len(self._halted) == len(self._living):
            self._unfinished = set(self._living)
            for rank, held in self._halted.items():  # Now no result is on its way.
                self._send(rank, m.Finish(None if held is None else self._todo[held].first))


def _transfers(left: Mapping[int, int], ranks_of: Mapping[int, int]) -> Iterator[tuple[int, int]]:
    """Pairs of a chain that can spare a worker and a chain that needs one.

    Without this, a chain that has lost ranks would end long after all the others.
    """

    def time(chain: int, change: int = 0) -> float:
        ranks = ranks_of[chain] + change
        return left[chain] / ranks if ranks > 0 else math.inf

    richest = sorted(left, key=lambda chain: time(chain, -1))
    for giver, taker in zip(richest, sorted(left, key=time, reverse=True), strict=True):
        if _WORTH_A_TRANSFER * time(giver, -1) < time(taker):
            yield giver, taker
