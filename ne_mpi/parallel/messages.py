"""What ranks tell each other during a run. Messages from one rank to another keep their order.

    idle rank   --Idle-->     coordinator  --Lead or Help-->        idle rank
    worker      --Ask-->      master       --Snapshot or NoMore-->  worker
    any rank    --Records-->  coordinator

A run ends with Halt, HasHalted, Finish and Finished, whether it is complete or not.
When ranks go silent, the coordinator tells all that they are Lost, and their masters what to Redo.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from ne_mpi.records import Columns, State

COORDINATOR = 0
MOST_RANKS_WITH_A_WORKING_COORDINATOR = 128
Send: TypeAlias = Callable[[int, Any], None]


@dataclass
class Todo:
    """The indices of a chain that are still to do: from `first` to `end`, but for `done`."""

    first: int
    end: int
    done: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return self.end - self.first - len(self.done)

    def __contains__(self, index: int) -> bool:
        return self.first <= index < self.end and index not in self.done

    def remove(self, index: int) -> None:
        if index in self:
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


class Records(NamedTuple):
    columns: Columns


class Lost(NamedTuple):
    ranks: frozenset[int]


class Redo(NamedTuple):
    chain: int
    todo: Todo
    """All that the coordinator still misses."""


class Leave(NamedTuple):
    """A worker is to go idle after its evolution, since another chain needs it more."""


class PleaseHalt(NamedTuple):
    signals: frozenset[int]


class Halt(NamedTuple):
    pass


class HasHalted(NamedTuple):
    chain: int | None


class Finish(NamedTuple):
    first_missing: int | None
    """The first index that the rank's chain still lacks. The rank saves a state before it."""


class Finished(NamedTuple):
    pass


FOR_COORDINATOR = (Idle, Records, PleaseHalt, HasHalted, Finished)
