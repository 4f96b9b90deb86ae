"""From a set-up to the model at work, and to the code that a user's config names."""

import importlib
import os
import sys
from dataclasses import make_dataclass
from functools import cache
from typing import Any

from ne_mpi.config import catalog
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.protocol import Model


def build_model(setup: Setup) -> Model:
    return catalog.file_of_model(setup.theory.model, "model").MODEL(setup)


def import_named(key: str, name: str) -> Any:
    """Import the `package.module:name` that a config gives under this key."""
    module, _, attribute = name.partition(":")
    if os.getcwd() not in sys.path:  # As `python -m ne_mpi` has it, and `ne-mpi` has not.
        sys.path.append(os.getcwd())
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise SettingError(
            key, f"cannot load {name}: {error}. Install it, or add its folder to PYTHONPATH."
        ) from None


def settings_for_users(setup: Setup) -> Any:
    """What a user's model and observables get: a frozen record with every key as an attribute."""
    values = setup.as_keys()
    return _record_class(tuple(values))(**values)


@cache
def _record_class(names: tuple[str, ...]) -> type:
    return make_dataclass("Settings", names, frozen=True, namespace={"__reduce__": _reduced})


def _reduced(settings: Any) -> tuple[Any, ...]:
    """Make the settings picklable, since a user's code may send them to other processes."""
    return _rebuilt, (vars(settings),)


def _rebuilt(values: dict[str, Any]) -> Any:
    return _record_class(tuple(values))(**values)
