"""From a config file, a mapping and overrides to a checked `Setup`."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from ne_mpi.config.checks import check, unused_keys
from ne_mpi.config.planning import MAY_BE_AUTO, plan
from ne_mpi.config.setup import Setup, readers
from ne_mpi.errors import InputError, SettingError
from ne_mpi.keys import paths
from ne_mpi.keys.document import Node, from_python, parse_document, read_document
from ne_mpi.keys.values import read_fields, word_or

log = logging.getLogger(__name__)
Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Nodes: TypeAlias = dict[str, Node]


@dataclass(frozen=True)
class Config:
    """A set-up that remembers where its keys were written."""

    setup: Setup
    nodes: Nodes
    place: str
    warnings: tuple[str, ...] = ()
    label: str = ""
    """The changes that make it a point of a campaign, if it is one."""
    given: dict[str, Any] = field(default_factory=dict)
    """The keys that the user wrote. The set-up also has the defaults of all others."""

    def blaming(self) -> AbstractContextManager[None]:
        """Add the file and line to any complaint about a key."""
        return _blaming(self.nodes, self.place)


def open_source(source: Source) -> tuple[Nodes, str]:
    """The keys of a file or mapping, and its name for messages."""
    if isinstance(source, Mapping):
        return from_python(source, "config").items("the config"), "config"
    return read_document(Path(source)).items("the config"), str(source)


def parse_overrides(assignments: Iterable[str]) -> Nodes:
    """Read the KEY=VALUE of each --set."""
    nodes = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        place = f"--set {assignment[:60]}"
        if not equals:
            raise InputError(f"{place}: has no value. Write --set KEY=VALUE.")
        nodes[key] = _parse_value(key, value, place)
    return nodes


def _parse_value(key: str, value: str, place: str) -> Node:
    """A path stays as it is typed, whatever its bytes would mean to YAML."""
    is_quoted_or_list = value.startswith(("'", '"', "[")) and not os.path.isfile(value)
    if key == "output" or (key in paths.WORDS and not is_quoted_or_list):
        return Node(value, place)
    return parse_document(value.encode(errors="surrogateescape").decode(errors="replace"), place)


def read_keys(nodes: Nodes) -> dict[str, Any]:
    """The value of each key. Those that may be left to the plan can be the word auto."""
    own = readers()
    return read_fields(nodes, own | {key: word_or(("auto",), own[key]) for key in MAY_BE_AUTO})


def resolve(nodes: Nodes, place: str) -> Config:
    """Read the keys, fill in the others by rules, and check them all."""
    given = {"output": paths.default_output(place)} | read_keys(nodes)
    is_stored = os.path.isfile(os.path.join(given["output"], "run.h5"))
    with _blaming(nodes, place):
        setup = planned(given)
        warnings = [
            f"{nodes[key].place}: {why}" for key, why in unused_keys(setup, given, is_stored)
        ]
    return Config(setup, nodes, place, tuple(warnings), given=given)


def planned(given: Mapping[str, Any], found: Mapping[str, Any] | None = None) -> Setup:
    """The checked plan, with the checksum of its start file."""
    setup = plan(given, found)
    setup = setup.changed(start_sha256=paths.start_sha256(setup.sampling.start))
    if not os.path.isdir(setup.output):  # Otherwise the run may hold what the files held.
        paths.require_files(setup.as_keys())
    check(setup)
    return setup


@contextmanager
def _blaming(nodes: Nodes, place: str) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        in_place_of = {"L": "box", "beta": "spacing"}.get(error.key, "")
        node = nodes.get(error.key) or nodes.get(in_place_of)
        raise InputError(f"{node.place if node else place}: {error.message}") from None


def log_warnings(configs: Iterable[Config]) -> None:
    """Log each warning once, however many points of a campaign share it."""
    for warning in dict.fromkeys(warning for config in configs for warning in config.warnings):
        log.warning("%s", warning)
