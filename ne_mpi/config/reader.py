"""From a config file, a mapping and overrides to a checked `Setup`."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ne_mpi.config import catalog
from ne_mpi.config.checks import check, ignored_physics
from ne_mpi.config.setup import Setup, readers
from ne_mpi.errors import InputError, SettingError
from ne_mpi.keys import paths
from ne_mpi.keys.document import Node, from_python, parse_document, read_document
from ne_mpi.keys.values import read_fields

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
    given = read_fields(nodes, readers())
    if given.get("method") == "auto":
        nodes["method"].fail("only `ne-mpi tune` takes the method auto. Run the config it writes.")
    given = _with_defaults(given)
    draft = Setup.from_keys(given)
    if missing := [key for key in _required(draft) if key not in given]:
        raise InputError(f"{place}: lacks {', '.join(missing)}. Add a line `{missing[0]}: ...`.")
    # A key without effect gets its default, so that it cannot tell two runs apart.
    setup = Setup.from_keys({key: value for key, value in given.items() if draft.uses(key)})
    with Config(setup, nodes, place).blaming():
        setup = setup.changed(start_sha256=paths.start_sha256(setup.sampling.start))
        if not os.path.isdir(setup.output):  # Otherwise the run may hold what the files held.
            paths.require_files(setup.as_keys())
        check(setup)
    ignored = ignored_physics(draft, given, nodes)
    return Config(setup, nodes, place, tuple(f"{nodes[k].place}: {why}" for k, why in ignored))


def _with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """Add the defaults that depend on the model or on other keys."""
    given = {"model": catalog.DEFAULT_MODEL, "method": catalog.DEFAULT_METHOD} | given
    model = catalog.describe(given["model"])
    L = given.get("L", ())
    if len(set(L)) == 1 and len(L) == (model.theory.dimensions or 2):
        given["L"] = L[:1]
    return {
        **model.defaults,
        **catalog.method_named(given["method"]).defaults(given, model),
        **given,
    }


def _required(setup: Setup) -> list[str]:
    keys = [item for section in (*setup.sections, setup) for item in section.declared().items()]
    return [name for name, key in keys if key.is_required and setup.uses(name)]


def log_warnings(configs: Iterable[Config]) -> None:
    """Each once, however many points of a campaign share it."""
    for warning in dict.fromkeys(warning for config in configs for warning in config.warnings):
        log.warning("%s", warning)
