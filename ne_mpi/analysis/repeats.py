"""Rows that hold one and the same field, though an error bar takes them for several.

Rows of copies of one run are not among them: identity.py counts those once. Among n rows, each
pair of equal ones adds 2 / n to the relative variance of a mean. These functions speak only where
that spoils the error by more than 5%.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.records import Columns, measured_numbers

_DIGITS = 10  # Imported tables have only a few more.


def _spoil_the_error(pairs: float, rows: int) -> bool:
    return 2 * pairs / rows > 0.1


def shared_start(setup: Setup, columns: Columns) -> list[str]:
    """Without thermalisation, the first row of every chain comes from the start field itself."""
    start = setup.sampling.start
    count = 0 if setup.sampling.n_therm or start == "hot" else int((columns["index"] == 0).sum())
    if not _spoil_the_error(count * (count - 1) / 2, len(columns["index"])):
        return []
    return [
        f"The first rows of {count} chains come from the same field, since n_therm is 0 and all "
        f"start from {'a cold lattice' if start == 'cold' else start}. Use --discard 1 or more, "
        "and raise n_therm next time."
    ]


def between_runs(runs: Mapping[Path, tuple[Setup, Columns]]) -> list[str]:
    """Different fields never agree in all their numbers, unless a user's model is discrete."""
    if len(runs) < 2 or any(not setup.theory.is_built_in for setup, _ in runs.values()):
        return []
    names = sorted(set.intersection(*(set(measured_numbers(c)) for _, c in runs.values())))
    earlier: dict[Path, np.ndarray] = {}
    causes = []
    for path, (_, columns) in runs.items():
        table = np.column_stack([columns[name] for name in names]).round(_DIGITS) + 0.0
        rows = table.view(f"V{table[0].nbytes}").ravel()
        for other, known in earlier.items():
            if _spoil_the_error(count := int(np.isin(rows, known).sum()), len(rows) + len(known)):
                causes.append(
                    f"{path}: has {count} row(s) with the very values of rows of {other}, so the "
                    "same fields count twice. Leave one run out, or use --discard."
                )
        earlier[path] = rows
    return causes
