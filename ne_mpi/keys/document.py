"""YAML as a tree of `Node`s that remember their line.

Scalars stay text, and the key decides what they mean. PyYAML's own guesses would read `1e4` as
a string, `010` as 8 and `1:30` as 90, and let the last of two equal keys win.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import yaml

from ne_mpi.errors import InputError
from ne_mpi.keys.text import UNREADABLE, read_text

MAX_VALUES = 2_000_000
MAX_DEPTH = 20
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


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
    return parse_document(read_text(path), f"{path}:{{line}}", path.parent)


def parse_document(text: str, place: str, folder: Path = Path()) -> Node:
    """`place` names the source in messages, with `{line}` where the line number belongs."""
    return _Parser(text, place, folder).document()


def from_python(value: Any, place: str) -> Node:
    if isinstance(value, Mapping):
        return Node({str(k): from_python(v, place) for k, v in value.items()}, place)
    if hasattr(value, "tolist"):
        return from_python(value.tolist(), place)
    if isinstance(value, list | tuple):
        return Node([from_python(v, place) for v in value], place)
    return Node("" if value is None else str(value), place)


class _Parser:
    def __init__(self, text: str, place: str, folder: Path) -> None:
        self._text = text
        self._place = place
        self._folder = folder
        # libyaml refuses the escapes that stand for the bytes of a path that is not UTF-8.
        loader = yaml.SafeLoader if r"\uDC" in text else _LOADER
        self._events: Iterator[Any] = yaml.parse(text, loader)
        self._anchors: dict[str, Node] = {}

    def _at(self, line: int) -> Node:
        return Node("", self._place.replace("{line}", str(line + 1)), self._folder)

    def document(self) -> Node:
        try:
            starts = (e for e in self._events if isinstance(e, yaml.DocumentStartEvent))
            nodes = (self._node(next(self._events), 0) for _ in starts)
            first, *others = [node for node in nodes if node.value != ""] or [self._at(0)]
        except yaml.MarkedYAMLError as error:
            self._explain(error)
        except yaml.reader.ReaderError as error:
            line = self._text.encode()[: error.position].count(b"\n")
            self._at(line).fail("has a control character. Save the file as plain text.")
        if others:
            others[0].fail("a second document begins here. Keep one to a file.")
        return first

    def _explain(self, error: yaml.MarkedYAMLError) -> NoReturn:
        unfinished = any(word in (error.context or "") for word in ("simple key", "flow", "quoted"))
        mark = error.context_mark if unfinished else error.problem_mark
        line = mark.line if mark else 0
        has_tab = "\t" in "".join(self._text.split("\n")[line : line + 1])
        remedy = "Use spaces, not tabs" if has_tab else "Check the colons, brackets and indentation"
        self._at(line).fail(f"this is not valid YAML ({error.problem}). {remedy}.")

    def _node(self, event: Any, depth: int) -> Node:
        here = self._at(event.start_mark.line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                here.fail(f"*{event.anchor} names no finished anchor. Define it further up.")
            return self._anchors[event.anchor]
        if event.tag and "python/" in event.tag:
            here.fail("Python tags are not read. Write plain values, as yaml.safe_dump does.")
        if depth > MAX_DEPTH:
            here.fail(f"is nested more than {MAX_DEPTH} deep. Flatten it.")
        if isinstance(event, yaml.ScalarEvent):
            if UNREADABLE in event.value:
                here.fail("has a character in an unknown encoding. Save the file as UTF-8.")
            is_null = not event.style and event.value in ("~", "null", "Null", "NULL")
            node = Node("" if is_null else event.value, here.place, self._folder)
        else:
            node = self._collection(here, isinstance(event, yaml.MappingStartEvent), depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, here: Node, is_mapping: bool, depth: int) -> Node:
        children = []
        size = 1
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            children.append(self._node(event, depth + 1))
            size += children[-1].size
            if size > MAX_VALUES:
                here.fail(f"expands to more than {MAX_VALUES} values. Use fewer aliases or values.")
        return Node(_mapping(children) if is_mapping else children, here.place, self._folder, size)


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
