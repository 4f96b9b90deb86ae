"""Load matplotlib whatever its settings are, and draw without regard to them.

pyerrors imports it too, so even `analyze` would fail on a setting that matplotlib refuses.
"""

import importlib
import logging
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from typing import Any

_VARIABLES = ("MPLBACKEND", "MATPLOTLIBRC", "MPLCONFIGDIR")


def load_matplotlib() -> None:
    """With the caller's settings if they work, since the caller may well go on to plot."""
    backend = os.environ.get("MPLBACKEND")
    for attempt in (_without_backend, _without_settings):
        before = set(sys.modules)
        try:
            with _quiet(), attempt():
                importlib.import_module("matplotlib.pyplot")
            break
        except (ValueError, OSError):
            if attempt is _without_settings:
                raise
            for name in sys.modules.keys() - before:
                if name.partition(".")[0] == "matplotlib":
                    del sys.modules[name]
    if backend and "matplotlib" not in before:
        with suppress(ValueError):  # As with a notebook's backend outside its environment.
            sys.modules["matplotlib"].rcParams["backend"] = backend


@contextmanager
def own_style(settings: Mapping[str, Any]) -> Iterator[None]:
    """matplotlib's defaults and these settings. The caller's come back afterwards."""
    import matplotlib.style

    with matplotlib.style.context(["default", dict(settings)]), _quiet():
        yield


@contextmanager
def _without_backend() -> Iterator[None]:
    saved = {name: os.environ[name] for name in _VARIABLES if name in os.environ}
    os.environ.pop("MPLBACKEND", None)
    try:
        yield
    finally:
        os.environ.update(saved)


@contextmanager
def _without_settings() -> Iterator[None]:
    """A matplotlibrc is looked for in the working folder, and in the user's."""
    had_folder = "MPLCONFIGDIR" in os.environ
    with _without_backend(), tempfile.TemporaryDirectory() as empty, chdir(empty):
        os.environ.pop("MATPLOTLIBRC", None)
        os.environ["MPLCONFIGDIR"] = empty
        try:
            yield
        finally:
            if not had_folder:
                del os.environ["MPLCONFIGDIR"]


@contextmanager
def _quiet() -> Iterator[None]:
    """Complaints about settings that we do not use would only drown our own messages."""
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
