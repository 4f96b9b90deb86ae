"""The plain Markov chain: open at the defect, or periodic for the methods that have none."""

from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.models.protocol import Arrays, Field, Model
from ne_mpi.sampling.schedules import count_visits, repeated, update


class Prior:
    def __init__(self, settings: Settings, model: Model) -> None:
        self._model = model
        self._beta = settings.beta_prior if settings.method == "beta" else settings.beta
        self._update = update(settings, c=settings.c_prior if settings.has_defect else 1.0)
        self.visits_per_update = count_visits(model, self._update.margin)
        self.sweeps_per_update = len(self._update.c)

    def begin(self, field: Field) -> Field:
        return field

    def advance(self, field: Field, updates: range, rng: np.random.Generator) -> None:
        self._model.sweep(field, self._beta, repeated(self._update, len(updates)), rng)

    def pack(self, field: Field) -> Arrays:
        return self._model.pack(field)

    def unpack(self, arrays: Arrays) -> Field:
        return self._model.unpack(arrays)

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        """The field that a snapshot offers, and what else is worth recording of it."""
        return self._model.unpack(arrays), {}
