"""The two things that pass from sampling through the scheduler to storage."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Record: TypeAlias = dict[str, Any]
"""The result of one evolution: numbers and arrays by name."""

Columns: TypeAlias = dict[str, np.ndarray]
"""Many records: for each name, an array with one row per evolution."""

COSTS = ("prior_visits", "prior_seconds", "visits", "seconds", "volume")
SOURCE_KEY = "source_key"
"""Of a field that was measured later. See storage/row_index.py."""
FINGERPRINT = "fingerprint"
"""Of the links of a file, whatever its format and gauge."""
FINGERPRINT_MARK = 1 << 48
"""Fingerprints without this bit are the hashes of signs that format 3 stored."""
NO_TRAJECTORY = -1
"""The trajectory of a file whose name has none."""
OF_FILES = ("trajectory", FINGERPRINT, SOURCE_KEY)
FIELD_LABEL = "field_label"
"""Where a chain has several fields that take turns: which of them this one is."""
BOOKKEEPING = (
    "chain",
    "index",
    "W",
    "work",
    "replica_c",
    "swap_rate",
    "round_trips",
    FIELD_LABEL,
    *COSTS,
    *OF_FILES,
)
DERIVED = ("delta_F", "D_KL", "ESS", "var_W", "Q2", "chi", "xi", "xi2_chi", "b2", "tau_int")
DERIVED_COSTS = ("cost_updates", "cost_seconds", "var_chi_cost", "thermalisation_share")
RESERVED = frozenset(
    {*BOOKKEEPING, *DERIVED, *DERIVED_COSTS, "configuration", "n_ev", "warnings", "P_Q", "rho"}
)
"""Names that a model or a user's observable may not take."""


class State(NamedTuple):
    """A chain after so many updates. It serves as a snapshot and as a checkpoint."""

    chain: int
    updates: int
    seconds: float
    """The core time since the chain's previous snapshot."""
    arrays: dict[str, np.ndarray]


def as_columns(records: list[Record]) -> Columns:
    return {name: np.array([record[name] for record in records]) for name in records[0]}


def join_columns(parts: list[Columns]) -> Columns:
    """Join the columns that all parts have. A run may have gained some in a later release."""
    names = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def row_numbers(columns: Columns) -> np.ndarray:
    """One for each chain and index, in their order."""
    return columns["chain"] << 40 | columns["index"]


def in_real_parts(columns: Columns) -> Columns:
    """A complex column becomes NAME and NAME_im."""
    parts = {}
    for name, column in columns.items():
        parts[name] = column.real
        if np.iscomplexobj(column):
            parts[f"{name}_im"] = column.imag
    return parts


def measured_numbers(columns: Columns) -> list[str]:
    """The names of the columns that hold one measured number for each row."""
    return [name for name in columns if name not in BOOKKEEPING and columns[name].ndim == 1]
