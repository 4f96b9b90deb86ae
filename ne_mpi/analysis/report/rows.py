"""Runs as the rows of a table, and how to group and label them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ne_mpi.analysis.identity import PHYSICS
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.models import describe

ALGORITHM = (
    "method",
    "schedule",
    "n_defects",
    "multicanonical",
    "c_prior",
    "beta_prior",
    "n_or",
    "hierarchy",
    "levels",
    "protocol",
    "friction",
    "flow",
)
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
class Row:
    name: str
    sample: Sample
    results: Results

    def setting(self, key: str) -> Any:
        return getattr(self.sample.settings, key)

    def shown(self, key: str) -> str:
        value = self.setting(key)
        return "×".join(map(str, value)) if key == "L" else f"{'none' if value is None else value}"


def group(rows: Sequence[Row], keys: Sequence[str]) -> list[list[Row]]:
    """Rows that agree on these keys, in rising order of the numerical ones."""
    numerical = [key for key in keys if key in _SYMBOLS]
    groups: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: [row.setting(key) for key in numerical]):
        groups.setdefault(repr([row.setting(key) for key in keys]), []).append(row)
    return list(groups.values())


def by_point(rows: Sequence[Row]) -> list[list[Row]]:
    return group(rows, PHYSICS)


def label(row: Row, among: Sequence[Row], keys: Sequence[str]) -> str:
    """For a legend: those of the keys in which the rows differ."""
    parts = []
    for key in keys:
        values = list(dict.fromkeys(other.shown(key) for other in among))
        if len(values) > 1:
            value = row.shown(key)
            value = value if len(value) <= 12 else f"no. {values.index(value) + 1}"
            parts.append(f"{_SYMBOLS.get(key, key)} = " + value.replace("$", r"\$"))
    return ", ".join(parts)


def describe_point(row: Row) -> str:
    s = row.sample.settings
    parts = [s.model, *(f"{key} = {row.shown(key)}" for key in describe(s.model).required)]
    parts += [f"β = {s.beta}", f"L = {row.shown('L')}"]
    return ", ".join(parts + ([f"θ = {s.theta}"] if s.theta else []))
