"""The plain Markov chain of one field, at fixed couplings. The prior of evolutions is one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ne_mpi.config.regions import Tier
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE, Arrays, Field, Model
from ne_mpi.sampling.bias import Bias
from ne_mpi.sampling.schedules import count_visits, region_updates, repeated, update


class PlainChain:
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
        self._setup = setup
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

    def trial(self, field: Field, rng: np.random.Generator) -> int:
        margins = [WHOLE, *sorted(self._setup.method.margins)[:1]]
        sweeps = region_updates(margins, min(self._setup.sampling.n_or, 4), 1.0)
        self._bias.sweep(field, self._beta, sweeps, rng)
        return count_visits(self._model, sweeps.margin)

    def pack(self, field: Field) -> Arrays:
        return self._model.pack(field)

    def unpack(self, arrays: Arrays) -> Field:
        return self._model.unpack(arrays)

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        return self._model.unpack(arrays), {}
