"""From a config file, a mapping and overrides to checked `Settings`."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from ne_mpi.config import paths
from ne_mpi.config.checks import check
from ne_mpi.config.document import Node, from_python, parse_document, read_document
from ne_mpi.config.keys import READERS, REQUIRED, applies, ignored_physics, with_defaults
from ne_mpi.config.settings import Settings
from ne_mpi.config.values import read_fields
from ne_mpi.errors import InputError, SettingError
from ne_mpi.models import describe

log = logging.getLogger(__name__)
Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Nodes: TypeAlias = dict[str, Node]


@dataclass(frozen=True)
class Config:
    """Settings that remember where they were written."""

    settings: Settings
    nodes: Nodes
    place: str
    warnings: tuple[str, ...] = ()

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Add the file and line to any complaint about a key."""
        try:
            yield
        except SettingError as error:
            place = self.nodes[error.key].place if error.key in self.nodes else self.place
            raise InputError(f"{place}: {error.message}") from None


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


def resolve(nodes: Nodes, place: str) -> Config:
    given = with_defaults(read_fields(nodes, READERS))
    if given.get("method") == "auto":
        nodes["method"].fail("only `ne-mpi tune` takes the method auto. Run the config it writes.")
    draft = Settings(**{"beta": 0.0, "L": (), **given})
    needed = [key for key in (*describe(draft.model).required, *REQUIRED) if applies(key, draft)]
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"{place}: lacks {', '.join(missing)}. Add a line `{missing[0]}: ...`.")
    settings = Settings(**{key: value for key, value in given.items() if applies(key, draft)})
    with Config(settings, nodes, place).blaming():
        settings = replace(settings, start_sha256=paths.start_sha256(settings.start))
        if not os.path.isdir(settings.output):  # Otherwise the run may hold what the files held.
            paths.require_files(settings)
        check(settings)
    ignored = ignored_physics(draft, nodes)
    return Config(settings, nodes, place, tuple(f"{nodes[k].place}: {why}" for k, why in ignored))


def log_warnings(configs: Iterable[Config]) -> None:
    """Each once, however many points of a campaign share it."""
    for warning in dict.fromkeys(warning for config in configs for warning in config.warnings):
        log.warning("%s", warning)
