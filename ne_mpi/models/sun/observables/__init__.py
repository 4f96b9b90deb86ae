"""The built-in observables of SU(N). Each file here is one, and is found by itself.

It defines `measure(field, keys)`, `measure_smoothed(field, keys)` or both. They get the
`GaugeField` before or after its smoothing, which they must not change, and the run's
`GaugeMeasurement`. They return numbers or arrays by the names of their columns. `analyze` gives
the mean of each number, and `load` has the arrays too.
"""

import importlib
import pkgutil
from functools import cache
from types import ModuleType
from typing import Any

from ne_mpi.errors import RunError
from ne_mpi.gauge.field import GaugeField
from ne_mpi.models.sun.measurement import GaugeMeasurement


def call_all(function: str, field: GaugeField, keys: GaugeMeasurement) -> dict[str, Any]:
    """The columns of all the files that define a function of this name."""
    found: dict[str, Any] = {}
    for module in _modules():
        if hasattr(module, function):
            found = joined(found, getattr(module, function)(field, keys))
    return found


def joined(columns: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """Both sets of columns. No name may be in both, or one observable would hide another."""
    if taken := sorted(columns.keys() & more.keys()):
        raise RunError(f"Two observables of SU(N) are named {taken[0]}. Rename the new one.")
    return columns | more


@cache
def _modules() -> list[ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [importlib.import_module(f"{__name__}.{name}") for name in names]
