"""The config of a run, as the text that goes with its fields when they are handed on.

With it, a later measurement is known for the very ensemble that it is.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ne_mpi.config.setup import FREE_KEYS, Setup, all_keys, readers
from ne_mpi.errors import InputError
from ne_mpi.keys.document import from_python, parse_document
from ne_mpi.storage.formats.label import THEORY_KEYS


class Origin(NamedTuple):
    setup: Setup
    imported: bool
    """Whether its fields are another program's, so that the config does not determine them."""

    def as_text(self) -> str:
        """Without the user's paths, and the same however far the run has grown."""
        config = {key: x for key, x in self.setup.as_dict().items() if key not in FREE_KEYS}
        config["start"] = Path(config["start"]).name
        return json.dumps({"imported": self.imported, "config": config})

    @classmethod
    def from_text(cls, place: Path, text: str) -> "Origin":
        try:
            data = json.loads(text)
            setup = Setup.from_dict(data["config"])
            _check_values(setup, str(place))
            return cls(setup, bool(data["imported"]))
        except (ValueError, LookupError, TypeError, AttributeError, ImportError):
            raise InputError(
                f"{place}: has a config that is damaged, or from a later ne-mpi. Copy the file "
                "again, or upgrade."
            ) from None


def _check_values(setup: Setup, place: str) -> None:
    """The text has no checksum, and anyone may have edited it."""
    for name, value in (setup.theory.as_keys() | setup.measurement.as_keys()).items():
        if value != all_keys()[name].default:
            readers()[name](name, from_python(value, place))
    setup.theory.check()


def stated_by(setup: Setup) -> dict[str, Any]:
    """The keys of its theory that a gauge file can state. A β of 0 is unknown."""
    keys = setup.theory.as_keys()
    stated = {name: keys[name] for name in THEORY_KEYS if name in keys}
    return {name: value for name, value in stated.items() if name != "beta" or value}


def read_stated(path: Path, texts: Mapping[str, str]) -> dict[str, Any]:
    """The values of what a file states, checked as those of a config are."""
    try:
        nodes = {name: parse_document(text, str(path)) for name, text in texts.items()}
        return {name: readers()[name](name, node) for name, node in nodes.items()}
    except InputError:
        raise InputError(
            f"{path}: is damaged: its record of the theory is not sound. Copy the file again."
        ) from None
