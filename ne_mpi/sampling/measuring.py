"""The measurement of one field. A run and `ne-mpi measure` both do it with this code."""

import copy
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import numpy as np

from ne_mpi.config.building import import_named, settings_for_users
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.protocol import Arrays, Field, Model
from ne_mpi.records import RESERVED, Record

Observable: TypeAlias = Callable[..., Any]
"""A user's function of (arrays, settings), or of the field alone.

After those two it may have the parameters `smoothed`, for the arrays after the smoothing, and
`field`, for the `GaugeField` before it.
"""


def observables_of(setup: Setup) -> dict[str, Observable]:
    """The user's functions, by the names of their columns."""
    names = [name.partition(":")[2] for name in setup.measurement.observables]
    if len(set(names)) < len(names):
        raise SettingError("observables", "two observables have the same name. Rename one.")
    functions = [import_named("observables", name) for name in setup.measurement.observables]
    return dict(zip(names, functions, strict=True))


def _wanted_by(observable: Observable) -> set[str]:
    """Which of arrays, field and smoothed it takes. The first two parameters may have any name."""
    try:
        parameters = list(inspect.signature(observable).parameters.values())
    except (TypeError, ValueError):  # Compiled functions may have no signature.
        return {"arrays"}
    if len(parameters) == 1 and parameters[0].kind != inspect.Parameter.VAR_POSITIONAL:
        return {"field"}
    return {"arrays"} | {"field", "smoothed"} & {own.name for own in parameters[1:]}


def call_observable(
    observable: Observable, settings: Any, arrays: Arrays, smoothed: Arrays, field: Field
) -> Any:
    """Give it what it asks for. Its field is a copy, which it may change."""
    wanted = _wanted_by(observable)
    if "field" in wanted and not hasattr(field, "to_array"):
        raise SettingError(
            "observables",
            f"an observable asks for a GaugeField, which {settings.model} does not have. Give it "
            "the parameters (arrays, settings).",
        )
    if "arrays" not in wanted:
        return observable(field.copy())
    more = {"smoothed": smoothed} if "smoothed" in wanted else {}
    if "field" in wanted:
        more["field"] = field.copy()
    return observable(arrays, settings, **more)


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
        self._keys = setup.measurement
        self._wanted = set().union(*map(_wanted_by, observables.values()))
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._taken = {*RESERVED, *taken}

    def measure(self, field: Field, index: int = 0) -> Record:
        """The field is overwritten. Some things are done only at every k-th index of a chain."""
        wanted = self._wanted
        is_saved = "configurations" in self._keys.save and index % self._keys.save_every == 0
        arrays = self._model.pack(field) if is_saved or "arrays" in wanted else {}
        unsmoothed = copy.copy(field) if "field" in wanted else None
        found = self._scales(field, index) | self._model.measure(field)
        if taken := [name for name in found if not self._is_free(name)]:
            raise SettingError("model", f"the model may not measure {taken[0]!r}. Rename it.")
        smoothed = self._model.pack(field) if "smoothed" in wanted else {}
        for name, observable in self._observables.items():
            value = call_observable(observable, self._settings, arrays, smoothed, unsmoothed)
            found[name] = self._as_entry(name, value, found)
        for name in getattr(self._model, "PROVISIONAL", ()):
            del found[name]
        if is_saved:
            found |= {f"configuration/{name}": array for name, array in arrays.items()}
        return found

    def _scales(self, field: Field, index: int) -> Record:
        """A built-in model may set its scale on a share of the fields."""
        own = getattr(self._model, "measure_scales", None)
        return own(field, index) if own else {}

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
