"""Warnings of rows that hold one and the same field, though an error bar takes them for two.

Rows of copies of one run are not among them: identity.py counts those once.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.records import Columns, measured_numbers

_REMEDY = "Use --discard 1 or more, and raise n_therm next time."
_DIGITS = 10  # Imported tables have only a few more.


def shared_start(setup: Setup, columns: Columns) -> list[str]:
    """Without thermalisation, the first row of every chain comes from the start field itself."""
    first_rows = int((columns["index"] == 0).sum())
    if setup.sampling.n_therm or setup.sampling.start == "hot" or first_rows < 2:
        return []
    return [
        f"The first rows of {first_rows} chains come from the same field, since n_therm is 0 and "
        f"all start from {_start(setup)}. That field counts {first_rows} times. {_REMEDY}"
    ]


def between_runs(runs: Mapping[Path, tuple[Setup, Columns]]) -> list[str]:
    """One run may begin with a field of another, or two with the same."""
    if len(runs) < 2:
        return []
    warnings = [
        f"{path}: its first row comes from {_start(setup)} itself, since n_therm is 0. If "
        f"another run holds the same field, it counts twice. {_REMEDY}"
        for path, (setup, columns) in runs.items()
        if not setup.sampling.n_therm
        and setup.sampling.start != "hot"
        and (columns["index"] == 0).any()
    ]
    return warnings or _equal_rows(runs)


def _equal_rows(runs: Mapping[Path, tuple[Setup, Columns]]) -> list[str]:
    """Different fields never agree in all their numbers. A user's model may well be discrete."""
    if any(not setup.theory.is_built_in for setup, _ in runs.values()):
        return []
    names = sorted(set.intersection(*(set(measured_numbers(c)) for _, c in runs.values())))
    earlier: dict[Path, np.ndarray] = {}
    warnings = []
    for path, (_, columns) in runs.items():
        table = np.column_stack([columns[name] for name in names]).round(_DIGITS) + 0.0
        rows = table.view(f"V{table[0].nbytes}").ravel()
        for other, known in earlier.items():
            if count := int(np.isin(rows, known).sum()):
                warnings.append(
                    f"{path}: has {count} row(s) with the very values of rows of {other}, so the "
                    "same field counts twice. Leave one run out, or use --discard."
                )
        earlier[path] = rows
    return warnings


def _start(setup: Setup) -> str:
    return "a cold lattice" if setup.sampling.start == "cold" else setup.sampling.start
