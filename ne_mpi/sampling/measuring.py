"""The measurement of one field. A run and `ne-mpi measure` both do it with this code."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

from ne_mpi.config.building import import_named, settings_for_users
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.protocol import Field, Model
from ne_mpi.records import RESERVED, Record

Observable: TypeAlias = Callable[..., Any]


def observables_of(setup: Setup) -> dict[str, Observable]:
    """The user's functions, by the names of their columns."""
    names = [name.partition(":")[2] for name in setup.measurement.observables]
    if len(set(names)) < len(names):
        raise SettingError("observables", "two observables have the same name. Rename one.")
    functions = [import_named("observables", name) for name in setup.measurement.observables]
    return dict(zip(names, functions, strict=True))


class Measurer:
    def __init__(
        self,
        setup: Setup,
        model: Model,
        observables: Mapping[str, Observable],
        taken: Collection[str] = (),
    ) -> None:
        """`taken` are the names of the columns that the method records."""
        self._model = model
        self._observables = observables
        self._settings = settings_for_users(setup)
        self._keeps_field = "configurations" in setup.measurement.save
        self._taken = {*RESERVED, *taken}

    def measure(self, field: Field) -> Record:
        """The field is overwritten."""
        arrays = self._model.pack(field) if self._keeps_field or self._observables else {}
        found = self._model.measure(field)
        if taken := [name for name in found if not self._is_free(name)]:
            raise SettingError("model", f"the model may not measure {taken[0]!r}. Rename it.")
        for name, observable in self._observables.items():
            if name in found or not self._is_free(name):
                raise SettingError("observables", f"the name {name} is taken. Rename the function.")
            found[name] = float(observable(arrays, self._settings))
        for name in getattr(self._model, "PROVISIONAL", ()):
            del found[name]
        if self._keeps_field:
            found |= {f"configuration/{name}": array for name, array in arrays.items()}
        return found

    def _is_free(self, name: str) -> bool:
        return name.isidentifier() and name not in self._taken
