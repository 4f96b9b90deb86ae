"""The only lists of models and of methods.

Each is a folder in models/ or methods/, which lie above all else in the order of imports. So they
are found by name, one file at a time, and analysis never loads a kernel. docs/tour.md says which
files a folder may have.
"""

import importlib
import importlib.util
from typing import Any

from ne_mpi.config.description import Description
from ne_mpi.config.method import Method

MODELS = ("cpn", "u1", "sun", "schwinger")
METHODS = ("jarzynski", "ptbc", "periodic", "beta", "ncmc", "exchange", "stbc")
DEFAULT_MODEL = MODELS[0]
DEFAULT_METHOD = METHODS[0]


def describe(model: str) -> Description[Any]:
    """This never imports a user's model."""
    return importlib.import_module(_folder_of(model)).DESCRIPTION


def method_named(method: str) -> type[Method]:
    return importlib.import_module(f"ne_mpi.methods.{method}").METHOD


def file_of_model(model: str, file: str) -> Any:
    """The module, or None if the model has none of that name."""
    return _optional(f"{_folder_of(model)}.{file}")


def file_of_method(method: str, file: str) -> Any:
    return _optional(f"ne_mpi.methods.{method}.{file}")


def _folder_of(model: str) -> str:
    return f"ne_mpi.models.{model if model in MODELS else 'own'}"


def _optional(module: str) -> Any:
    return importlib.import_module(module) if importlib.util.find_spec(module) else None
