"""What is known of a field beyond its links: its theory, and its chain, index and weight.

ILDG and NERSC files state this themselves. For the other formats the chain, index and weight stand
in a table beside the file, `weights.csv`, which users may also write by hand.
"""

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.atomic import write_atomically, writing
from ne_mpi.errors import InputError
from ne_mpi.keys.document import read_text

THEORY_KEYS = ("action", "beta", "theta", "twist", "boundary")
TABLE = "weights.csv"
WEIGHTED = "weighted-"
"""An exported file that needs a weight has this prefix, so that a lost table is noticed."""
_HEADING = "file,chain,index,W\n"


class Row(NamedTuple):
    """The place of a field in its run. Its weight is exp(-W)."""

    chain: int
    index: int  # type: ignore[assignment]
    W: float
    """Infinite for a field that is no sample of its theory, such as one with an open defect."""
    origin: str = ""
    """The config of that run as JSON, if it is known."""


class Label(NamedTuple):
    theory: Mapping[str, Any] = MappingProxyType({})
    """The values of those THEORY_KEYS that are known."""
    row: Row | None = None

    @property
    def is_open(self) -> bool:
        return self.theory.get("boundary") == "open"

    @property
    def twist(self) -> tuple[int, ...]:
        return tuple(self.theory.get("twist", ()))

    def stating(self, **keys: Any) -> "Label":
        return self._replace(theory={**self.theory, **keys})

    def __reduce__(self) -> tuple[Any, ...]:
        return Label, (dict(self.theory), self.row)


class LabelledLinks(np.ndarray):
    """An array of links that remembers its label. Copies keep it, but parts and results do not."""

    label = Label()

    @classmethod
    def of(cls, U: np.ndarray, label: Label, is_weighted: bool = False) -> "LabelledLinks":
        """Only what a result rests on is kept, since the user may go on to change the links.

        A field with W = 0 needs its row too, if others of its ensemble are weighted.
        """
        links = U.view(cls)
        if label.row and (label.row.W or is_weighted):
            links.label = label._replace(row=label.row._replace(origin=""))
        else:
            needed = {"twist": any(label.twist), "boundary": label.is_open}
            links.label = Label({key: label.theory[key] for key in needed if needed[key]})
        return links

    def __array_finalize__(self, original: Any) -> None:
        if isinstance(original, LabelledLinks) and original.shape == self.shape:
            self.label = original.label

    def __array_wrap__(self, result: Any, *_: Any, **__: Any) -> Any:
        return np.asarray(result)[()]


def as_texts(label: Label) -> dict[str, str]:
    """The entries for the header of a file."""
    texts = {key: x if isinstance(x, str) else json.dumps(x) for key, x in label.theory.items()}
    if row := label.row:
        texts |= {"chain": str(row.chain), "index": str(row.index), "W": repr(row.W)}
    return texts


def from_texts(path: Path, texts: Mapping[str, str]) -> Label:
    """The inverse of `as_texts`."""
    try:
        theory = {key: _theory_value(key, texts[key]) for key in THEORY_KEYS if key in texts}
        if not texts.keys() & {"chain", "index", "W"}:
            return Label(theory)
        row = _row(texts["chain"], texts["index"], texts["W"])
        return Label(theory, row._replace(origin=texts.get("origin", "")))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path}: is damaged: its record of the theory or the weight is not sound. Copy the "
            "file again."
        ) from None


def _theory_value(key: str, text: str) -> Any:
    if key == "twist":
        n01, n02, n03, n12, n13, n23 = map(int, text.strip("[]").split(","))
        return n01, n02, n03, n12, n13, n23
    if key == "boundary":
        return {"open": "open", "periodic": "periodic"}[text]
    return text if key == "action" and text.isalnum() else float(text)


def _row(chain: str, index: str, W: str) -> Row:
    row = Row(_whole("chain", chain, 2**16), _whole("index", index, 10**9), _number("W", W))
    if not -math.inf < row.W:
        raise ValueError(f"W is {row.W}")
    return row


def _number(name: str, text: str) -> float:
    """A spreadsheet may write a decimal comma, or a typographic minus."""
    if re.fullmatch(r"[-−+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{name} is {text}, whose comma may mark decimals or thousands")
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise ValueError(f"{name} is {text[:40]!r}, which is no number") from None


def _whole(name: str, text: str, end: int) -> int:
    number = _number(name, text)
    if not (number.is_integer() and 0 <= number < end):
        raise ValueError(f"{name} is {text[:40]}, but must be a whole number from 0 to {end - 1}")
    return int(number)


def with_listed_row(path: Path, label: Label) -> Label:
    """Add what the table beside the file says. It may not change a W, or a place in a run."""
    listed = read_table(path.parent).get(path.name)
    own = label.row
    if not (own and listed):
        return label._replace(row=own or listed)
    is_same_W = not listed.W or math.isclose(own.W, listed.W, rel_tol=1e-4, abs_tol=1e-2)
    if not is_same_W or (own.origin and own[:2] != listed[:2]):
        raise InputError(
            f"{path}: has chain {own.chain}, index {own.index} and W = {own.W:.6g}, but {TABLE} "
            "gives others. Mend that line, or remove it."
        )
    return label._replace(row=own._replace(chain=listed.chain, index=listed.index))


def read_table(folder: Path) -> Mapping[str, Row]:
    """The rows of a folder's table by the names of their files. Most folders have no table."""
    path = folder / TABLE
    if not os.path.lexists(path):
        return {}
    try:
        status = path.stat()
        return _parse_table(path, (status.st_ino, status.st_size, status.st_mtime_ns))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the file.") from None


@lru_cache(maxsize=64)
def _parse_table(path: Path, version: tuple[int, ...]) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for number, cells in _lines_of_table(path):
        try:
            beside, name = os.path.split(cells["file"])
            if beside and (path.parent / beside).resolve() != path.parent.resolve():
                raise ValueError(f"{name[:80]} is in another folder, which needs its own table")
            row = _row(cells["chain"], cells["index"], _W_of(cells))
            if not name or rows.setdefault(name, row) != row:
                raise ValueError(f"{name[:80]} is listed twice" if name else "the file is missing")
            if name.startswith(WEIGHTED) and not cells.keys() & {"w", "weight"}:
                raise ValueError(f"{name[:80]} needs a weight, but there is no column W")
        except ValueError as error:
            raise InputError(f"{path}:{number}: {error}. Mend the line, or export again.") from None
    return rows


def _W_of(cells: Mapping[str, str]) -> str:
    if "w" in cells or "weight" not in cells:
        return cells.get("w", "0")
    if not (weight := _number("weight", cells["weight"])) > 0:
        raise ValueError(f"weight is {weight:g}, but must be positive")
    return repr(0.0 - math.log(weight))


def _lines_of_table(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """The number of each line below the heading, and its cells by their lower-case titles."""
    text = read_text(path)
    for delimiter in ",;\t| ":
        reader = csv.reader(text.splitlines(), delimiter=delimiter, skipinitialspace=True)
        lines = ([cell.strip() for cell in line] for line in reader)
        try:
            headings = ([cell.lower().lstrip("# ") for cell in line] for line in lines)
            titles = next((h for h in headings if {"file", "chain", "index"} <= set(h)), None)
            if not titles:
                continue
            for line in lines:
                if any(line[len(titles) :]):
                    raise csv.Error("it has more cells than the heading. Use a decimal point")
                if any(line) and not line[0].startswith("#"):
                    yield (
                        reader.line_num,
                        dict(zip(titles, line + [""] * len(titles), strict=False)),
                    )
        except csv.Error as error:
            raise InputError(f"{path}:{reader.line_num}: {error}.") from None
        return
    raise InputError(f"{path}: lacks the heading {_HEADING.strip()}. Add it. W may be left out.")


def table_text(lines: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def list_row(path: Path, row: Row | None) -> None:
    """Make the table beside this file give it this row, or none.

    A new line is appended, so that several programs may write into one folder at once.
    """
    table = path.with_name(TABLE)
    rows = read_table(path.parent)
    listed = rows.get(path.name)
    if (listed and listed[:3]) == (row and row[:3]):
        return
    with writing(table):
        if table.exists() and not table.read_bytes().startswith(_HEADING.encode()):
            raise InputError(
                f"{path}: needs another line in {table}, which is an export's or your own. Write "
                "into another folder."
            )
        if listed or not table.exists():
            others = [(name, *kept[:3]) for name, kept in rows.items() if name != path.name]
            write_atomically(table, (_HEADING + table_text(others)).encode())
        if row:
            with open(table, "a", encoding="utf-8") as file:
                file.write(table_text([(path.name, *row[:3])]))
