"""Rank 0's part: give every idle rank a chain to lead or a master to help, and gather results.

It sees no snapshots, and hears from a busy rank only when that has results.
"""

from collections import OrderedDict, deque
from collections.abc import Callable
from copy import deepcopy
from typing import Any

from ne_mpi.parallel import messages as m
from ne_mpi.records import Columns


class Coordinator:
    def __init__(
        self, size: int, todo: dict[int, m.Todo], send: m.Send, gather: Callable[[Columns], None]
    ) -> None:
        self._size, self._todo, self._send, self._gather = size, todo, send, gather
        self.remaining = sum(map(len, todo.values()))
        self._unled = deque(chain for chain, left in todo.items() if left)
        self._masters: OrderedDict[int, int] = OrderedDict()
        self._halting = False
        self._halted: dict[int, int | None] = {}
        self._finished = 0

    @property
    def is_over(self) -> bool:
        return self._finished == self._size

    def receive(self, source: int, message: Any) -> None:
        match message:
            case m.Idle(spent_chain):
                if spent_chain is not None:
                    self._masters.pop(spent_chain, None)
                self._employ(source)
            case m.Results(columns):
                self._tick_off(columns)
            case m.PleaseHalt():
                self.halt()
            case m.Halted(chain):
                self._halted[source] = chain
                if len(self._halted) == self._size:  # Now no result is on its way.
                    for rank, held in self._halted.items():
                        self._send(rank, m.Finish(None if held is None else self._todo[held].first))
            case m.Finished():
                self._finished += 1

    def halt(self) -> None:
        if not self._halting:
            self._halting = True
            for rank in range(self._size):
                self._send(rank, m.Halt())

    def _employ(self, rank: int) -> None:
        if self._halting:
            return
        if self._unled:
            chain = self._unled.popleft()
            self._masters[chain] = rank
            self._send(rank, m.Lead(chain, deepcopy(self._todo[chain])))
        elif self._masters:
            chain, master = next(iter(self._masters.items()))
            self._masters.move_to_end(chain)
            self._send(rank, m.Help(chain, master))

    def _tick_off(self, columns: Columns) -> None:
        self._gather(columns)
        for chain, index in zip(columns["chain"].tolist(), columns["index"].tolist(), strict=True):
            self._todo[chain].remove(index)
        self.remaining -= len(columns["chain"])
        if not self.remaining:
            self.halt()
