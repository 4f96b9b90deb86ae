"""What a format offers, what its reader is given and returns, and how it refuses."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ne_mpi.errors import InputError
from ne_mpi.formats.label import Label
from ne_mpi.lattice.protocol import Arrays

HEAD_BYTES = 256
"""A format is recognised by so many bytes at the start of a file."""

SHOWN = 40
"""A message quotes at most so many characters of a file, which may hold anything."""


class Hints(NamedTuple):
    """What the user knows, for files that do not tell."""

    L: tuple[int, ...] = ()
    row: int = 0


class Found(NamedTuple):
    """One field of a file."""

    N: int
    extents: tuple[int, ...]
    """Time first."""
    arrays: Arrays
    """Empty if only the header has been read."""
    label: Label = Label()
    warnings: tuple[str, ...] = ()
    """Readers print nothing, so that a file which is refused later on still gets one message."""
    n_fields: int = 1
    """How many fields the file holds."""
    model: str = "sun"
    why_no_sample: str = ""

    def chosen(self, path: Path, row: int | None) -> "Found":
        """With a warning if this is one of several fields, and the user has named none."""
        if row is not None or self.n_fields == 1:
            return self
        words = f"{path}: holds {self.n_fields} fields, and the first is taken. `convert --row K` "
        return self._replace(warnings=(*self.warnings, words + "takes out another."))


class Writer(NamedTuple):
    flag: str
    """The value of `--format`. Formats of different models may share one."""
    write: Callable[[Path, Arrays, Label], None]
    states_label: bool = False
    """Whether the file itself holds the theory and the weight."""
    check: Callable[[Path, Arrays, Label], None] = lambda path, arrays, label: None
    """Refuses a field that the format cannot hold."""


class Format(NamedTuple):
    title: str
    """The format's name in messages."""
    model: str
    """The model whose fields it holds."""
    recognises: Callable[[bytes], bool]
    read: Callable[[Path, Hints], Found]
    writer: Writer | None = None
    outline: Callable[[Path, Hints], Found | None] = lambda path, hints: None
    """Reads what the header shows. It gives None if the whole field must be read to tell."""


def read_head(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(HEAD_BYTES)


def damaged(path: Path, sign: str) -> InputError:
    return InputError(f"{path}: is damaged: {sign}. Copy the file again.")


def require_row(path: Path, row: int, count: int) -> None:
    """Refuse a row that a file of `count` fields lacks."""
    if 0 <= row < count:
        return
    if count == 1:
        raise InputError(f"{path}: has no row {row}, as it holds only one field. Drop --row.")
    raise InputError(f"{path}: has no row {row}. Choose 0 to {count - 1}.")


def whole_number(path: Path, name: str, text: str | None, base: int = 10) -> int:
    """An entry of a header. `text` is None if the header lacks it."""
    if text is None:
        raise damaged(path, f"its header lacks {name}")
    try:
        return int(text, base)
    except ValueError:
        sign = f"its header gives {name} as {text[:SHOWN]!r}, which is no number"
        raise damaged(path, sign) from None
