"""The only lists of models and of methods.

A model is a folder in models/, and a method a file in methods/. Both import this package, so it
cannot import them and finds them by name. Reading their keys never loads a kernel.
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
    return module_of_method(method).METHOD


def module_of_method(method: str) -> Any:
    return importlib.import_module(f"ne_mpi.methods.{method}")


def file_of_model(model: str, file: str) -> Any:
    """The module, or None if the model has none of that name."""
    module = f"{_folder_of(model)}.{file}"
    return importlib.import_module(module) if importlib.util.find_spec(module) else None


def _folder_of(model: str) -> str:
    return f"ne_mpi.models.{model if model in MODELS else 'own'}"
