"""Readers of the keys that name a file or a folder, and of the protocols and potentials in them.

A file that is gone is not yet an error here, since the folder of a run holds what it has read.
"""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from ne_mpi.errors import SettingError
from ne_mpi.keys.document import Node, read_text
from ne_mpi.keys.values import list_of, real, text

Table: TypeAlias = tuple[tuple[float, float], ...]
"""Rows of Q and V."""

_number = real(-1e12, 1e12)


def read_table(path: Path) -> Table:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if words := line.partition("#")[0].split():
            place = f"{path}:{number}"
            rows.append(Node([Node(word, place) for word in words], place))
    return as_table(rows, Node("", f"{path}:1"))


def as_table(rows: Sequence[Node], whole: Node) -> Table:
    table: list[tuple[float, float]] = []
    for row in rows:
        words = row.value if isinstance(row.value, list) else [row]
        if len(words) != 2:
            row.fail(f"this row of the potential has {len(words)} value(s). Write Q, then V.")
        Q = _number("Q", words[0])
        V = _number("V", words[1])
        if table and table[-1][0] >= Q:
            row.fail(f"Q is {Q:g}, after {table[-1][0]:g}. Give each Q once, in rising order.")
        table.append((Q, V))
    if len(table) < 2:
        last = rows[-1] if rows else whole
        last.fail(f"the potential has {len(table)} row(s). Give Q and V in each of at least two.")
    return tuple(table)


def as_text(table: Table) -> str:
    return "".join(f"{Q!r} {V!r}\n" for Q, V in table)


WORDS = {"start": ("hot", "cold"), "protocol": ("linear",), "multicanonical": ("none", "auto")}
"""What these keys may be in place of a path."""

_VARIABLE = re.compile(r"\\\$|\$(\w+)|\$\{([^}]*)\}", re.ASCII)
_fraction = real(0, 1)


def expanded(key: str, node: Node) -> str:
    r"""~, $NAME, ${NAME} and \$ mean what they mean to the shell."""

    def value(match: re.Match[str]) -> str:
        if match[0] == r"\$":
            return "$"
        if (name := match[1] or match[2]) not in os.environ:
            node.fail(
                f"{key} is {node.shown()}, but that variable is not set. Set {name[:40]}, or "
                r"write \$ for a dollar sign."
            )
        return os.environ[name]

    try:
        os.fsencode(written := text(key, node))
    except UnicodeEncodeError:
        node.fail(f"{key} is {node.shown()}, which no file can be called. Choose another name.")
    if not (path := _VARIABLE.sub(value, written)):
        node.fail(f"{key} is {node.shown()}, which is empty. Set the variable, or give a path.")
    return os.path.expanduser(path) if written.startswith("~") else path


def as_written(path: str) -> str:
    """The text that `expanded` turns into this path."""
    return path.replace("$", r"\$")


def default_output(config: str) -> str:
    """The folder of a run whose config names none."""
    return os.path.join("runs", Path(config).stem)


def _locate(key: str, node: Node) -> Path:
    """A file beside the config or, failing that, in the working folder."""
    name = Path(expanded(key, node))
    return next(filter(os.path.isfile, (node.folder / name, name)), node.folder / name)


def start(key: str, node: Node) -> str:
    return str(_locate(key, node).absolute())


def protocol(key: str, node: Node) -> tuple[float, ...] | str:
    """The values, or the path of a file that is gone."""
    if isinstance(node.value, list):
        return list_of(_fraction)(key, node)
    path = _locate(key, node)
    return read_protocol(path) if os.path.isfile(path) else str(path.absolute())


def read_protocol(path: Path) -> tuple[float, ...]:
    return tuple(
        _fraction("c", Node(word, f"{path}:{number}"))
        for number, line in enumerate(read_text(path).split("\n"), 1)
        for word in line.partition("#")[0].split()
    )


def potential(key: str, node: Node) -> Table | str:
    """The rows, or the path of a file that is gone."""
    if isinstance(node.value, list):
        return as_table(node.value, node)
    path = _locate(key, node)
    return read_table(path) if os.path.isfile(path) else str(path.absolute())


def start_sha256(start: str) -> str:
    """The checksum of a start file, or an empty string if `start` names none."""
    if start in WORDS["start"] or not os.path.isfile(start):
        return ""
    try:
        found = os.stat(start)
        return _sha256(start, (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns))
    except OSError as error:
        message = f"{start} cannot be read: {error.strerror}. Check its permissions."
        raise SettingError("start", message) from None


@cache
def _sha256(path: str, version: tuple[int, ...]) -> str:
    """All points of a campaign may name one large file. It is read once for each version."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def gone(values: Mapping[str, Any]) -> list[str]:
    """The keys whose files were not found. They still hold a path."""
    unread = {key: values[key] for key in WORDS}
    unread["start"] = values["start_sha256"] or values["start"]
    return [key for key, value in unread.items() if isinstance(value, str) and os.path.isabs(value)]


def require_files(values: Mapping[str, Any]) -> None:
    for key in gone(values):
        raise no_file(key, values[key])


def no_file(key: str, path: str, remark: str = "") -> SettingError:
    words = ", ".join(WORDS[key])
    cause = f"{key} is {path[:400]}, which is no file{remark}"
    return SettingError(key, f"{cause}. Write {words} or the path of a file.")
