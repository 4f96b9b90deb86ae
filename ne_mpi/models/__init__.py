"""The theories that can be simulated, one in each folder. This is the only list of them.

`protocol.py` says what a model does, and `description.py` what it tells the rest of the program.
"""

import importlib
import os
import sys
from typing import Any

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import cpn, schwinger, sun, u1
from ne_mpi.models.description import Description
from ne_mpi.models.protocol import Model

BUILT_IN = {
    "cpn": cpn.DESCRIPTION,
    "u1": u1.DESCRIPTION,
    "sun": sun.DESCRIPTION,
    "schwinger": schwinger.DESCRIPTION,
}
DEFAULT_MODEL = "cpn"


def describe(model: str) -> Description:
    """This never imports a user's model. One that measures G0 and Gp gets ξ too."""
    theirs = Description(implementation=model, analysis=cpn.DESCRIPTION.analysis)
    return BUILT_IN.get(model, theirs)


def build_model(settings: Settings) -> Model:
    model: Model = import_named("model", describe(settings.model).implementation)(settings)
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
