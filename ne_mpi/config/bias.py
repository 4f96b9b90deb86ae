"""The bias of a multicanonical run: a potential V(Q) that is added to the action."""

from dataclasses import dataclass
from typing import Any

from ne_mpi.keys import paths
from ne_mpi.keys.potential import Table
from ne_mpi.keys.section import Section, as_tuples, key
from ne_mpi.keys.values import word_or


@dataclass(frozen=True)
class Learned:
    """What the pilot of a multicanonical run has found. It follows from the keys."""

    depth: float = 0.0
    """V(0) - V(±1), as `multicanonical: auto` has found it."""
    strength: tuple[float, ...] = ()
    """The factor of V from the prior to the target. It is empty until the pilot has run."""
    visits: int = 0
    potential: Table = ()
    """The whole of V, for a model whose charge is continuous."""

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Learned":
        return cls(**{name: as_tuples(value) for name, value in data.items()})


@dataclass(frozen=True, kw_only=True)
class Multicanonical(Section):
    multicanonical: str | Table = key(
        word_or(paths.WORDS["multicanonical"], paths.potential), "none"
    )
    learned: Learned = key(None, Learned(), restore=Learned.from_dict)

    @property
    def is_on(self) -> bool:
        return self.multicanonical != "none"

    @property
    def potential(self) -> Table:
        if not isinstance(self.multicanonical, str):
            return self.multicanonical
        wedge = tuple((Q, 0.0 - abs(Q) * self.learned.depth) for Q in (-1.0, 0.0, 1.0))
        return self.learned.potential or wedge
