"""Which rows of their tables belong to one measurement.

No table says so outright. An index comes again after a restart, and each table counts in its own
way. So rows are paired only where the tables tell one story, and else the import is refused.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.storage.authors.tables import Rows

log = logging.getLogger(__name__)
_SHORT_START = 3
_MOST_SHORT_STARTS = 2
"""More starts of so few rows are no series of kills, but jobs that wrote at the same time."""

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
    """Also sorted, if no index is then there twice."""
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
