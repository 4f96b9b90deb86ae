"""Runs as the rows of a table, and how to group and label them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.config import catalog

PHYSICS = tuple(
    dict.fromkeys(
        name
        for model in map(catalog.describe, catalog.MODELS)
        for name in (*model.theory.declared(), *model.measurement().smoothing)
    )
)
"""The keys that make a physics point, in any model."""
_GENERAL = ("method", "n_defects", "defect_shape", "multicanonical", "n_or")
ALGORITHM = tuple(
    dict.fromkeys(
        name
        for method in map(catalog.method_named, catalog.METHODS)
        for name in (*_GENERAL, *method.declared())
        if name != "n_step"
    )
)
"""The keys on which runs must agree to share a curve."""
_SYMBOLS = {
    "N": "$N$",
    "L": "$L$",
    "beta": r"$\beta$",
    "mass": "$m$",
    "theta": r"$\theta$",
    "L_d": "$L_d$",
    "n_step": r"$n_\mathrm{step}$",
    "n_relax": r"$n_\mathrm{relax}$",
}


@dataclass(frozen=True)
class ReportedRun:
    name: str
    sample: Sample
    results: Results

    def setting(self, key: str) -> Any:
        return self._keys[key]

    @cached_property
    def _keys(self) -> dict[str, Any]:
        return self.sample.setup.as_keys()

    def shown(self, key: str) -> str:
        value = self.setting(key)
        return "×".join(map(str, value)) if key == "L" else f"{'none' if value is None else value}"


def group(rows: Sequence[ReportedRun], keys: Sequence[str]) -> list[list[ReportedRun]]:
    """Rows that agree on these keys, in rising order of the numerical ones."""
    numerical = [key for key in keys if key in _SYMBOLS]
    groups: dict[str, list[ReportedRun]] = {}
    for row in sorted(rows, key=lambda row: [row.setting(key) for key in numerical]):
        groups.setdefault(repr([row.setting(key) for key in keys]), []).append(row)
    return list(groups.values())


def by_point(rows: Sequence[ReportedRun]) -> list[list[ReportedRun]]:
    return group(rows, PHYSICS)


def label(row: ReportedRun, among: Sequence[ReportedRun], keys: Sequence[str]) -> str:
    """A label for a legend, from those keys in which the runs differ."""
    parts = []
    for key in keys:
        values = list(dict.fromkeys(other.shown(key) for other in among))
        if len(values) > 1:
            value = row.shown(key)
            value = value if len(value) <= 12 else f"no. {values.index(value) + 1}"
            parts.append(f"{_SYMBOLS.get(key, key)} = " + value.replace("$", r"\$"))
    return ", ".join(parts)


def describe_point(row: ReportedRun) -> str:
    return str(row.sample.setup.theory)
