"""Records as CSV."""

import csv
from pathlib import Path

from ne_mpi.errors import InputError
from ne_mpi.records import COSTS, FINGERPRINT, Columns, in_real_parts

_FIRST = ("chain", "index", "W", "Q", "energy")


def write_csv(columns: Columns, path: Path) -> None:
    """One row per evolution, at full precision. Costs are left out: timings never repeat."""
    columns = in_real_parts(columns)
    left_out = (*_FIRST, *COSTS, FINGERPRINT)
    others = sorted(n for n, c in columns.items() if c.ndim == 1 and n not in left_out)
    names = [*_FIRST, *(name for name in others if name.isidentifier())]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(names)
            if len(columns["W"]):
                writer.writerows(zip(*(columns[name].tolist() for name in names), strict=True))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another.") from None
