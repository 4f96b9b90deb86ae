"""The two parts that a method builds: a Markov chain, and the evolution of its snapshots.

The plain chain of one field is here too, since most methods are made with it.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ne_mpi.config.regions import Tier
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import Arrays, Field, Model
from ne_mpi.sampling.bias import Bias
from ne_mpi.sampling.schedules import count_visits, repeated, update


class MarkovChain(Protocol):
    """A Markov chain, whose state is a field or whatever else the method needs."""

    notes: tuple[str, ...]
    """The names that `sample` records."""
    visits_per_update: int
    sweeps_per_update: int

    def begin(self, field: Field) -> Any:
        """The first state, from the field at which the chain starts."""

    def advance(self, state: Any, updates: range, rng: np.random.Generator) -> None:
        """Do the updates with these numbers, in place."""

    def pack(self, state: Any) -> Arrays: ...

    def unpack(self, arrays: Arrays) -> Any: ...

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        """The field that a snapshot offers, and what else is worth recording of it."""


@runtime_checkable
class Learner(MarkovChain, Protocol):
    """A chain that must learn something before its first update, for however long it takes."""

    def learn(self, state: Any, rng: np.random.Generator) -> bool:
        """Do a short part of the learning, in place. Return False if nothing was left to do."""


class Evolution(Protocol):
    steps: int
    visits: int

    def run(self, field: Field, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Change the field in place. Yield the work of every step, block by block."""


class Parts(NamedTuple):
    markov: MarkovChain
    evolution: Evolution


class PlainChain:
    """One field at fixed couplings. The periodic chain is one, as is the prior of evolutions."""

    notes: tuple[str, ...] = ()

    def __init__(
        self,
        setup: Setup,
        model: Model,
        beta: float,
        c: float = 1.0,
        hierarchy: Sequence[Tier] = (),
        bias: Bias | None = None,
    ) -> None:
        self._model = model
        self._beta = beta
        self._bias = bias or Bias(model)
        self._update = update(hierarchy, setup.sampling.n_or, c)
        self.visits_per_update = count_visits(model, self._update.margin)
        self.sweeps_per_update = len(self._update.c)

    def begin(self, field: Field) -> Field:
        return field

    def advance(self, field: Field, updates: range, rng: np.random.Generator) -> None:
        self._bias.sweep(field, self._beta, repeated(self._update, len(updates)), rng)

    def pack(self, field: Field) -> Arrays:
        return self._model.pack(field)

    def unpack(self, arrays: Arrays) -> Field:
        return self._model.unpack(arrays)

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        return self._model.unpack(arrays), {}
