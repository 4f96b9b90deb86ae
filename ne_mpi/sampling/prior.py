"""The plain Markov chain: open at the defect, or periodic for the methods that have none."""

from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.models.protocol import WHOLE, Arrays, Field, Model
from ne_mpi.sampling.schedules import count_visits, region_updates, repeated, update


class Prior:
    NOTES = ()
    """The names that `sample` records."""

    def __init__(self, settings: Settings, model: Model) -> None:
        self._model, self._n_or, self._margins = model, settings.n_or, settings.margins
        self._beta = settings.beta_prior if settings.method == "beta" else settings.beta
        self._update = update(settings, c=settings.c_prior if settings.has_defect else 1.0)
        self.visits_per_update = count_visits(model, self._update.margin)
        self.sweeps_per_update = len(self._update.c)

    def begin(self, field: Field) -> Field:
        return field

    def advance(self, field: Field, updates: range, rng: np.random.Generator) -> None:
        self._model.sweep(field, self._beta, repeated(self._update, len(updates)), rng)

    def trial(self, field: Field, rng: np.random.Generator) -> int:
        """A moment of typical work, which loads the kernels. Return its site visits."""
        sweeps = region_updates([WHOLE, *sorted(self._margins)[:1]], min(self._n_or, 4), 1.0)
        self._model.sweep(field, self._beta, sweeps, rng)
        return count_visits(self._model, sweeps.margin)

    def pack(self, field: Field) -> Arrays:
        return self._model.pack(field)

    def unpack(self, arrays: Arrays) -> Field:
        return self._model.unpack(arrays)

    def sample(self, arrays: Arrays) -> tuple[Field, dict[str, Any]]:
        """The field that a snapshot offers, and what else is worth recording of it."""
        return self._model.unpack(arrays), {}
