"""What ranks tell each other during a run. Messages from one rank to another keep their order.

    idle rank   --Idle-->     coordinator  --Lead or Help-->        idle rank
    worker      --Ask-->      master       --Snapshot or NoMore-->  worker
    any rank    --Results-->  coordinator

A run ends with Halt, Halted, Finish and Finished, whether it is complete or not.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from ne_mpi.records import Columns, State

COORDINATOR = 0
Send: TypeAlias = Callable[[int, Any], None]


@dataclass
class Todo:
    """The indices of a chain that are still to do: from `first` to `end`, but for `done`."""

    first: int
    end: int
    done: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return self.end - self.first - len(self.done)

    def remove(self, index: int) -> None:
        self.done.add(index)
        while self.first in self.done:
            self.done.remove(self.first)
            self.first += 1


class Idle(NamedTuple):
    spent_chain: int | None
    """A chain that this rank has found to have no snapshots left."""


class Lead(NamedTuple):
    chain: int
    todo: Todo


class Help(NamedTuple):
    chain: int
    master: int


class Ask(NamedTuple):
    chain: int


class Snapshot(NamedTuple):
    state: State


class NoMore(NamedTuple):
    chain: int


class Results(NamedTuple):
    columns: Columns


class PleaseHalt(NamedTuple):
    pass


class Halt(NamedTuple):
    pass


class Halted(NamedTuple):
    chain: int | None


class Finish(NamedTuple):
    first_missing: int | None
    """Of the chain that the rank named in Halted. It saves the state that leads there."""


class Finished(NamedTuple):
    pass


FOR_COORDINATOR = (Idle, Results, PleaseHalt, Halted, Finished)
