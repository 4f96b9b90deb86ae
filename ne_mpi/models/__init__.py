"""The theories that can be simulated. `protocol.py` says what each must offer."""

import importlib
import os
import sys
from typing import Any

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models.protocol import Model

BUILT_IN = {"cpn": "ne_mpi.models.cpn.model:CPN", "u1": "ne_mpi.models.u1:U1"}


def build_model(settings: Settings) -> Model:
    model: Model = import_named("model", BUILT_IN.get(settings.model, settings.model))(settings)
    return model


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
