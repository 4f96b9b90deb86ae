"""The two parts that a method builds: a Markov chain, and what becomes of its snapshots."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ne_mpi.lattice.protocol import Arrays, Field


class MarkovChain(Protocol):
    """Its state is a field, or whatever else the method needs."""

    notes: tuple[str, ...]
    """The names that `sample` records."""
    visits_per_update: int
    sweeps_per_update: int

    def begin(self, field: Field) -> Any:
        """The first state."""

    def advance(self, state: Any, updates: range, rng: np.random.Generator) -> None:
        """Do the updates with these numbers, in place."""

    def trial(self, field: Field, rng: np.random.Generator) -> int:
        """A moment of typical work, which loads the kernels. Return its site visits."""

    def pack(self, state: Any) -> Arrays: ...

    def unpack(self, arrays: Arrays) -> Any: ...

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        """The field that a snapshot offers, and what else is worth recording of it."""


@runtime_checkable
class Learner(MarkovChain, Protocol):
    """A chain that must learn something before its first update, for however long it takes."""

    def learn(self, state: Any, rng: np.random.Generator) -> bool:
        """Do a moment of it, in place. Return False if there was nothing left to do."""


class Evolution(Protocol):
    steps: int
    visits: int

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Change the field in place. Yield the work of every step, block by block."""


class Parts(NamedTuple):
    markov: MarkovChain
    evolution: Evolution
