"""Readers of the keys that name a file or a folder.

A file that is gone is not yet an error here, since the folder of a run holds what it has read.
"""

import hashlib
import os
import re
from pathlib import Path

from ne_mpi.config.document import Node
from ne_mpi.config.potential import as_table, read_table
from ne_mpi.config.settings import Settings, Table
from ne_mpi.config.text import read_text
from ne_mpi.config.values import list_of, real, text
from ne_mpi.errors import SettingError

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
    """Empty unless `start` is a file."""
    if start in WORDS["start"] or not os.path.isfile(start):
        return ""
    try:
        with open(start, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        message = f"{start} cannot be read: {error.strerror}. Check its permissions."
        raise SettingError("start", message) from None


def gone(settings: Settings) -> list[str]:
    """The keys whose files were not found."""
    unread = {key: getattr(settings, key) for key in WORDS}
    unread["start"] = settings.start_sha256 or settings.start
    return [key for key, value in unread.items() if isinstance(value, str) and os.path.isabs(value)]


def require_files(settings: Settings) -> None:
    for key in gone(settings):
        raise no_file(key, settings)


def no_file(key: str, settings: Settings, remark: str = "") -> SettingError:
    words = ", ".join(WORDS[key])
    cause = f"{key} is {getattr(settings, key)[:400]}, which is no file{remark}"
    return SettingError(key, f"{cause}. Write {words} or the path of a file.")
