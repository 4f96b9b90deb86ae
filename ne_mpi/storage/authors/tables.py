"""Their output tables, which restarts append to and kills cut off.

A restart may count its rows from the start again, so a table is read as a list of stretches,
each with rising indices.
"""

import logging
import re
from pathlib import Path

import numpy as np

from ne_mpi.errors import InputError

log = logging.getLogger(__name__)
_DECIMALS = 16


def read_stretches(path: Path, n_columns: int, n_keys: int = 1) -> list[np.ndarray]:
    """Rows begin with `n_keys` integers, which rise within a stretch."""
    if not path.is_file():
        raise InputError(f"{path}: is missing. Put it beside the input file.")
    rows = []
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            if line.strip() and not line.startswith("#"):
                rows.append(_row(line, n_columns, n_keys, f"{path}:{number}"))
    table = np.array([row for row in rows if row]).reshape(-1, n_columns)
    order = table[:, 0] * 2**20 + (table[:, 1] if n_keys == 2 else 0)
    stretches = np.split(table, np.flatnonzero(np.diff(order) <= 0) + 1)
    return [stretch for stretch in stretches if len(stretch)]


def _row(line: str, n_columns: int, n_keys: int, place: str) -> list[float] | None:
    words = line.split()
    if not line.endswith("\n") and not (len(words) == n_columns and _has_all_digits(words[-1])):
        log.warning("%s: the last line was cut off, and is left out.", place)
        return None
    if not all(re.fullmatch(r"[-\d.e+]+", word) for word in words):
        raise InputError(
            f"{place}: holds something other than finite numbers. Mend or delete the line."
        )
    if len(words) != n_columns or not all(word.isdigit() for word in words[:n_keys]):
        # A restart appends to a cut line. The next row's index may then be glued to a number.
        log.warning("%s: the line is incomplete or holds two rows, and is left out.", place)
        return None
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(f"{place}: holds a broken number. Mend or delete the line.") from None


def _has_all_digits(word: str) -> bool:
    return len(word.partition(".")[2]) >= _DECIMALS
