"""Their output tables, which restarts append to, kills cut off and people mend."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.keys.text import MAX_BYTES, read_text

log = logging.getLogger(__name__)
_DECIMALS = 16
"""A last number with so many decimals is whole, even if its line has no end."""
_NUMBERS = re.compile(r"[-+\d.eE\s]+", re.ASCII)


@dataclass(frozen=True)
class Rows:
    """Rows of one table. A broken line keeps its place among them, with NaN for its values."""

    path: Path
    lines: np.ndarray
    index: np.ndarray
    values: np.ndarray

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, which: Any) -> "Rows":
        return Rows(self.path, self.lines[which], self.index[which], self.values[which])

    def place(self, row: int) -> str:
        return f"{self.path}:{self.lines[row]}"

    def stretches(self) -> list["Rows"]:
        """Cut wherever the index does not rise, which only a restart or an edit brings about."""
        cuts = [0, *np.flatnonzero(np.diff(self.index) <= 0) + 1, len(self)]
        return [self[begin:end] for begin, end in pairwise(cuts)]

    def extended(self, other: "Rows") -> "Rows":
        """With the values that the other rows have at the same index, or else NaN."""
        added = np.full((len(self), other.values.shape[1]), np.nan)
        _, own, theirs = np.intersect1d(self.index, other.index, return_indices=True)
        added[own] = other.values[theirs]
        return replace(self, values=np.hstack([self.values, added]))

    def whole(self) -> "Rows":
        return self[~np.isnan(self.values).any(axis=1)]


def read_table(path: Path, n_values: int, header: Sequence[float], stride: int = 1) -> Rows:
    """Each row is an index, which rises by `stride`, and so many values.

    With a stride of 0, the index of a row that a broken line has swallowed is not known.
    """
    if not path.is_file():
        raise InputError(f"{path}: is missing. Put it beside the input file.")
    rows: list[list[float]] = []
    swallowed = 0
    for number, line in enumerate(_lines(path), 1):
        words = line.partition("#")[0].split()
        place = f"{path}:{number}"
        # The gauge programs write the header of their measurements without a #.
        is_bare_header = len(words) == len(header) != 1 + n_values and "." not in line
        if not words or is_bare_header:
            _check_header(line, header, place)
        elif row := _row(line, words, n_values, place):
            if swallowed and stride:
                rows.append([swallowed, row[0] - stride, *[math.nan] * n_values])
            rows.append([number, *row])
            # A restart appends to a cut line, which thereby swallows its first row.
            swallowed = number if len(words) > 1 + n_values else 0
    table = np.array(rows).reshape(-1, 2 + n_values)
    if np.isnan(table[:, -1]).all():
        raise InputError(
            f"{path}:{rows[0][0] if rows else 1:.0f}: the table has no whole row of "
            f"{1 + n_values} numbers. Give the input file that it was made with."
        )
    for number in np.unique(table[np.isnan(table[:, -1]), 0]):
        log.warning("%s:%d: the line is cut off or holds two rows, and is left out.", path, number)
    return Rows(path, table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2:])


def _lines(path: Path) -> Iterator[str]:
    if path.stat().st_size <= MAX_BYTES:
        yield from re.findall(r".*\n|.+", read_text(path))
    else:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            yield from file


def _row(line: str, words: list[str], n_values: int, place: str) -> list[float]:
    """Empty if a cut has left not even the index."""
    if not _NUMBERS.fullmatch(" ".join(words)):
        raise InputError(
            f"{place}: holds something other than finite numbers with blanks between them. "
            "Mend or delete the line."
        )
    ends = line[-1].isspace() or len(words[-1].partition(".")[2]) >= _DECIMALS
    if len(words) == 1 and not ends:
        log.warning("%s: the last line was cut off, and is left out.", place)
        return []
    is_whole = ends and len(words) == 1 + n_values
    try:
        row = [float(word) for word in (words if is_whole else words[:1])]
    except ValueError:
        row = [math.inf]
    if not (all(map(math.isfinite, row)) and row[0].is_integer() and 0 <= row[0] < 2**53):
        raise InputError(f"{place}: holds a broken index or number. Mend or delete the line.")
    return row if is_whole else row + [math.nan] * n_values


def _check_header(line: str, header: Sequence[float], place: str) -> None:
    """A comment of just as many numbers is a header, wherever `cat` has left it."""
    words = line.strip().lstrip("#").split()
    if len(words) != len(header) or not all(re.fullmatch(r"\d+(\.\d*)?", word) for word in words):
        return
    if not np.allclose([float(word) for word in words], header, rtol=0, atol=1e-6):
        raise InputError(
            f"{place}: says that β or the lattice is {' '.join(words)[:60]}, but the input file "
            f"says {' '.join(map(str, header))}. Give the input file and rows of one run."
        )
