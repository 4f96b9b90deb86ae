"""Their output tables, and which rows of several tables belong to one measurement.

Restarts append to the tables, kills cut them off, and people mend them. An index comes again after
a restart, and each table counts in its own way. So rows are paired only where one pairing fits all
tables, and else the import is refused.
"""

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.keys.document import MAX_BYTES, read_text

log = logging.getLogger(__name__)
_SHORT_START = 3
_MOST_SHORT_STARTS = 2
"""More starts of so few rows are no series of kills, but jobs that wrote at the same time."""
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
        """The table with the values that the other rows have at the same index, or else NaN."""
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


Pairing = Callable[[Sequence[Rows], int], list[Rows]]
"""From the tables to the joined rows of each start. The number is the slack: by how many rows the
tables may differ at the end of a start, as they do after a kill."""


class Unpaired(InputError):
    """Tables that can be read in more than one way, or in none."""


def refuse(
    rows: Rows,
    row: int,
    cause: str,
    remedy: str = "Delete the rows that only some tables have, or import each start on its own",
) -> NoReturn:
    raise Unpaired(f"{rows.place(row)}: {cause}, so the rows cannot be paired. {remedy}.")


def chains_of(tables: Sequence[Rows], pairing: Pairing) -> list[np.ndarray]:
    """The values of every whole measurement, once. The first table holds the measurements."""
    try:
        chains = _attempt(tables, pairing, slack=1)
    except Unpaired as error:
        # Repeats show where a start began. Without them, the tables must agree row for row.
        try:
            chains = _attempt([_without_repeats(table) for table in tables], pairing, slack=0)
        except Unpaired:
            raise error from None
    _say_what_is_left_out(tables, sum(map(len, chains)))
    return [chain for chain in chains if len(chain)]


def _attempt(tables: Sequence[Rows], pairing: Pairing, slack: int) -> list[np.ndarray]:
    """Pair the tables with this slack, and keep each evolution the first time that it comes."""
    for table in tables:
        short = [rows for rows in table.stretches()[:-1] if len(rows) <= _SHORT_START]
        if len(short) > _MOST_SHORT_STARTS:
            cause = "the index keeps falling back, as if several jobs had written at once"
            refuse(short[1], 0, cause, "Give each job's rows tables of their own")
    # A restart with the same random numbers repeats rows, which must not count twice. The
    # measurement names an evolution, and so does its work, which is a table of one column.
    measurement = slice(tables[0].values.shape[1])
    work = slice(-1, None)
    has_work = tables[-1].values.shape[1] == 1
    names = [measurement, work] if has_work else [measurement]
    seen: dict[bytes, bytes] = {}
    chains = []
    for start in (start.whole() for start in pairing(tables, slack)):
        is_new = np.zeros(len(start), bool)
        for row, values in enumerate(start.values):
            is_new[row] = values[measurement].tobytes() not in seen
            whole = values.tobytes()
            if any(seen.setdefault(values[name].tobytes(), whole) != whole for name in names):
                refuse(start, row, "this evolution is repeated in only some of the tables")
        chains.append(start.values[is_new])
    return chains


def _without_repeats(table: Rows) -> Rows:
    """The rows without repeats. They are also sorted, if no index is then there twice."""
    rows = table.whole()
    _, first = np.unique(np.column_stack([rows.index, rows.values]), axis=0, return_index=True)
    if not len(first):
        refuse(table, 0, "no row is whole")
    return rows[first if len(first) == len(np.unique(rows.index)) else np.sort(first)]


def _say_what_is_left_out(tables: Sequence[Rows], kept: int) -> None:
    for table in tables:
        whole = table.whole().values
        distinct = len(np.unique(whole, axis=0))
        if distinct < len(whole):
            log.warning("%s: %d row(s) repeat, and count once.", table.path, len(whole) - distinct)
        if distinct > kept:
            words = "%s: %d row(s) have no match in another table, and are left out."
            log.warning(words, table.path, distinct - kept)


def without_false_starts(rows: Rows, may_begin: np.ndarray) -> Rows:
    """Drop the first row of a job that died there, if the next job began at the same index."""
    index = np.append(rows.index, [-1, -1])
    comes_again = index[:-2] == index[1:-1]
    then_rises = index[1:-1] < index[2:]
    return rows[~(may_begin & comes_again & then_rises)]


def by_index(rows: Rows, other: Rows, slack: int) -> list[Rows]:
    """Join two tables that count alike, stretch by stretch."""
    ours = rows.stretches()
    theirs = other.stretches()
    if len(ours) == len(theirs) == 1:
        return [rows.extended(other)]
    if slack and len(ours[-1]) == 1 and len(ours) > len(theirs) and min(map(len, ours[:-1])) > 1:
        ours.pop()  # The last job died in its first measurement.
    for a, b in zip(ours, theirs, strict=False):
        if a.index[0] != b.index[0]:
            refuse(a, 0, f"a start begins at {a.index[0]}, but at {b.index[0]} in {b.place(0)}")
        for one, two in ((a, b), (b, a)):
            alone = one.index > two.index[-1] if slack else ~np.isin(one.index, two.index)
            if alone.sum() > slack:
                refuse(one, int(alone.argmax()), f"this start goes on, unlike {two.place(-1)}")
    for more, fewer, name in ((ours, theirs, other.path.name), (theirs, ours, rows.path.name)):
        if len(more) > len(fewer):
            refuse(more[len(fewer)], 0, f"a start begins here that {name} does not have")
    return [a.extended(b) for a, b in zip(ours, theirs, strict=True)]


def as_one_start(rows: Rows, numbers: np.ndarray, work: Rows) -> Rows | None:
    """The rows with their work, if both are of one start and `numbers` are its evolutions.

    Rows may be missing anywhere, as long as one end shows that the two count alike.
    """
    if (np.diff(numbers) <= 0).any() or (np.diff(work.index) <= 0).any():
        return None
    same_start = numbers[0] == work.index[0] and numbers[-1] <= work.index[-1] + 1
    if not (same_start or numbers[-1] == work.index[-1]):
        return None
    return replace(rows, index=numbers).extended(work)
