"""YAML as a tree of `Node`s that remember their line.

Scalars stay text, and the key decides what they mean. PyYAML's own guesses would read `1e4` as
a string, `010` as 8 and `1:30` as 90, and let the last of two equal keys win.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import yaml

from ne_mpi.errors import InputError

MAX_BYTES = 64 * 2**20


def read_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: is larger than {MAX_BYTES >> 20} MB. Is it the right file?")
    return raw


def read_text(path: Path) -> str:
    """A table of numbers in any Unicode encoding, with plain line ends."""
    raw = read_bytes(path)
    text = raw.decode(json.detect_encoding(raw), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


MAX_VALUES = 2_000_000
MAX_DEPTH = 20


@dataclass(frozen=True)
class Node:
    value: "str | list[Node] | dict[str, Node]"
    place: str
    folder: Path = Path()
    """Where a relative path in this value starts."""
    size: int = 1
    """The number of values in it, with aliases expanded."""

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.place}: {message}")

    def shown(self) -> str:
        if not isinstance(self.value, str):
            return "a list" if isinstance(self.value, list) else "a mapping"
        return repr(self.value[:40]) if self.value else "empty"

    def items(self, what: str) -> "dict[str, Node]":
        if not isinstance(self.value, dict):
            self.fail(f"{what} is {self.shown()}. Write it as lines of `key: value`.")
        return self.value

    def elements(self, what: str) -> "list[Node]":
        if not isinstance(self.value, list):
            self.fail(f"{what} is {self.shown()}. Write it as a list, like [a, b].")
        return self.value


def read_document(path: Path) -> Node:
    return parse_document(read_bytes(path), f"{path}:{{line}}", path.parent)


def parse_document(data: bytes | str, place: str, folder: Path = Path()) -> Node:
    """`place` names the source in messages, with `{line}` where the line number belongs."""
    tree = _Tree(place, folder)
    try:
        documents = [tree.convert(root) for root in yaml.compose_all(data, _BoundedLoader)]
    except _TooLarge as error:
        tree.at(error.line).fail(error.message)
    except yaml.MarkedYAMLError as error:
        is_unfinished = any(w in (error.context or "") for w in ("simple key", "flow", "quoted"))
        mark = error.context_mark if is_unfinished else error.problem_mark
        remedy = "Check the colons, brackets and indentation, and use spaces, not tabs"
        tree.at(mark.line if mark else 0).fail(
            f"this is not valid YAML ({error.problem}). {remedy}."
        )
    except yaml.reader.ReaderError as error:
        raw = data.encode() if isinstance(data, str) else data
        line = raw[: error.position].count(b"\n")
        tree.at(line).fail(f"is not plain text ({error.reason}). Save the file as UTF-8.")
    first, *others = [node for node in documents if node.value != ""] or [tree.at(0)]
    if others:
        others[0].fail("a second document begins here. Keep one to a file.")
    return first


def from_python(value: Any, place: str) -> Node:
    if isinstance(value, Mapping):
        return Node({str(k): from_python(v, place) for k, v in value.items()}, place)
    if hasattr(value, "tolist"):
        return from_python(value.tolist(), place)
    if isinstance(value, list | tuple):
        return Node([from_python(v, place) for v in value], place)
    return Node("" if value is None else str(value), place)


_TOO_DEEP = f"is nested more than {MAX_DEPTH} deep. Flatten it."
_TOO_MANY = f"expands to more than {MAX_VALUES} values. Use fewer aliases or values."


@dataclass
class _TooLarge(Exception):
    line: int
    message: str


class _BoundedLoader(yaml.CBaseLoader):
    """Stops at the limits, before a deep text overflows the stack or a long one fills the memory.

    PyYAML calls these two methods on its way into and out of each value.
    """

    depth = count = 0

    def descend_resolver(self, parent: Any, index: Any) -> None:
        self.depth += 1
        self.count += 1
        if self.depth > MAX_DEPTH or self.count > MAX_VALUES:
            message = _TOO_DEEP if self.depth > MAX_DEPTH else _TOO_MANY
            raise _TooLarge(parent.start_mark.line, message)

    def ascend_resolver(self) -> None:
        self.depth -= 1


class _Tree:
    """Turns PyYAML's nodes into ours. One that has several aliases is converted once."""

    def __init__(self, place: str, folder: Path) -> None:
        self._place = place
        self._folder = folder
        self._converted: dict[yaml.Node, Node] = {}

    def at(self, line: int) -> Node:
        return Node("", self._place.replace("{line}", str(line + 1)), self._folder)

    def convert(self, node: yaml.Node, depth: int = 0) -> Node:
        here = self.at(node.start_mark.line)
        if "python/" in node.tag:
            here.fail("Python tags are not read. Write plain values, as yaml.safe_dump does.")
        if isinstance(node, yaml.ScalarNode):
            is_null = not node.style and node.value in ("~", "null", "Null", "NULL")
            return Node("" if is_null else node.value, here.place, self._folder)
        if depth > MAX_DEPTH:  # An alias can lie inside its own anchor.
            here.fail(_TOO_DEEP)
        if node not in self._converted:
            is_mapping = isinstance(node, yaml.MappingNode)
            parts = [part for pair in node.value for part in pair] if is_mapping else node.value
            children = [self.convert(part, depth + 1) for part in parts]
            if (size := 1 + sum(child.size for child in children)) > MAX_VALUES:
                here.fail(_TOO_MANY)
            value = _mapping(children) if is_mapping else children
            self._converted[node] = replace(here, value=value, size=size)
        return self._converted[node]


def _mapping(children: list[Node]) -> dict[str, Node]:
    items: dict[str, Node] = {}
    for key, node in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str):
            key.fail(f"a key is {key.shown()}. Use a plain word.")
        if key.value in items:
            key.fail(f"{key.value} is given twice, first at {items[key.value].place}. Keep one.")
        items[key.value] = Node(node.value, key.place, node.folder, node.size)
    merged = items.pop("<<", None)
    return (merged.items("<<") if merged else {}) | items
