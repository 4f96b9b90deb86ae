"""The measurement of one field. A run and `ne-mpi measure` both do it with this code."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import numpy as np

from ne_mpi.config.building import import_named, settings_for_users
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.protocol import Field, Model
from ne_mpi.records import RESERVED, Record

Observable: TypeAlias = Callable[..., Any]
SMOOTHED = "smoothed"
"""An observable with a parameter of this name also gets the field after its smoothing."""


def observables_of(setup: Setup) -> dict[str, Observable]:
    """The user's functions, by the names of their columns."""
    names = [name.partition(":")[2] for name in setup.measurement.observables]
    if len(set(names)) < len(names):
        raise SettingError("observables", "two observables have the same name. Rename one.")
    functions = [import_named("observables", name) for name in setup.measurement.observables]
    return dict(zip(names, functions, strict=True))


def wants_smoothed(observable: Observable) -> bool:
    try:
        return SMOOTHED in inspect.signature(observable).parameters
    except (TypeError, ValueError):  # Compiled functions may have no signature.
        return False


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
        self._smoothed_for = {name for name, f in observables.items() if wants_smoothed(f)}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._taken = {*RESERVED, *taken}

    def measure(self, field: Field) -> Record:
        """The field is overwritten."""
        arrays = self._model.pack(field) if self._keeps_field or self._observables else {}
        found = self._model.measure(field)
        if taken := [name for name in found if not self._is_free(name)]:
            raise SettingError("model", f"the model may not measure {taken[0]!r}. Rename it.")
        smoothed = self._model.pack(field) if self._smoothed_for else {}
        for name, observable in self._observables.items():
            more = {SMOOTHED: smoothed} if name in self._smoothed_for else {}
            value = observable(arrays, self._settings, **more)
            found[name] = self._as_entry(name, value, found)
        for name in getattr(self._model, "PROVISIONAL", ()):
            del found[name]
        if self._keeps_field:
            found |= {f"configuration/{name}": array for name, array in arrays.items()}
        return found

    def _as_entry(self, name: str, value: Any, found: Record) -> np.ndarray:
        """A copy in double precision. The analysis calls an imaginary part NAME_im."""
        is_complex = np.iscomplexobj(value)
        entry = np.array(value, complex if is_complex else float)
        imaginary = f"{name}_im"
        is_shadowed = is_complex and (imaginary in found or imaginary in self._observables)
        if name in found or is_shadowed or not self._is_free(name):
            taken = imaginary if is_shadowed else name
            raise SettingError("observables", f"the name {taken} is taken. Rename the function.")
        if entry.shape != self._shapes.setdefault(name, entry.shape):
            shapes = f"{self._shapes[name]} and then {entry.shape}"
            raise SettingError("observables", f"{name} gave the shapes {shapes}. Keep to one.")
        return entry

    def _is_free(self, name: str) -> bool:
        return name.isidentifier() and name not in self._taken
