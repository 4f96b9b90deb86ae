"""The table in the header of a run that `measure` has made: which field is which row.

A file may arrive late, or be repaired, and then the rows after it move. Records never change, so
each has the key of its field, and gets its chain and index from this table when the run is read.
"""

import os

import numpy as np

from ne_mpi.records import SOURCE_KEY, Columns

MEASURED = "measured"
"""The attribute that marks every file of such a run."""
_GROUP = "listing/"
_REFUSED = "refused"
_NUMBERS = ("chain", "index", "trajectory", "W")


def as_datasets(listing: Columns, refusals: list[str]) -> Columns:
    """A listing has SOURCE_KEY, chain, index, W and file for each row that is stored or awaited."""
    refused = np.array(list(map(os.fsencode, refusals)), bytes)
    return {_GROUP + name: column for name, column in listing.items()} | {_REFUSED: refused}


def refusals_in(arrays: Columns) -> tuple[str, ...]:
    return tuple(text.decode(errors="replace") for text in arrays.get(_REFUSED, ()))


def from_datasets(arrays: Columns) -> Columns:
    return {name.removeprefix(_GROUP): a for name, a in arrays.items() if name.startswith(_GROUP)}


def numbered(rows: Columns, listing: Columns) -> Columns:
    """The rows that are listed, with the numbers that they have there."""
    if SOURCE_KEY not in rows:
        return rows
    if listing:
        _, own, listed = np.intersect1d(rows[SOURCE_KEY], listing[SOURCE_KEY], return_indices=True)
        rows = {name: column[own] for name, column in rows.items()}
        rows |= {name: listing[name][listed] for name in _NUMBERS if name in listing}
    return {name: column for name, column in rows.items() if name != SOURCE_KEY}
