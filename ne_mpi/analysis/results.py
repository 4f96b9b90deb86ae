"""What `analyze` reports."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.errors import WithheldError

LABELS = {
    "delta_F": "ΔF",
    "var_W": "Var W",
    "Q": "⟨Q⟩",
    "Q2": "⟨Q²⟩",
    "chi": "χ",
    "b2": "b₂",
    "tau_int": "τ_int of χ",
    "var_chi_cost": "Var(χ) × cost",
    "cost_updates": "updates per independent Q²",
    "cost_seconds": "core seconds per independent Q²",
}


@dataclass
class Results:
    """Estimates by name, as in ``results["chi"].error``. Printing it gives the table."""

    n_ev: int
    estimates: dict[str, Estimate] = field(default_factory=dict)
    obs: dict[str, Any] = field(default_factory=dict)
    """The pyerrors `Obs` behind those estimates that have one."""
    details: dict[str, Any] = field(default_factory=dict)
    """Lists, and numbers without an error."""
    P_Q: dict[float, Estimate] = field(default_factory=dict)
    """The probability of each sector. A twist can make the sectors fractional."""
    rho: list[Estimate] = field(default_factory=list)
    withheld: dict[str, str] = field(default_factory=dict)
    """For each result that the data do not support, the reason and the remedy."""
    warnings: list[str] = field(default_factory=list)
    """About precision and cost."""

    counted: str = "evolutions"
    labels: dict[str, str] = field(default_factory=dict)
    """The model's own, for estimates and details."""
    json_only: tuple[str, ...] = ()
    further_rows: list[tuple[str, str]] = field(default_factory=list)
    """Further lines for the end of the printed table."""

    def __getitem__(self, name: str) -> Estimate:
        if name in self.withheld:
            raise WithheldError(f"{name} is withheld. {self.withheld[name]}")
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    @property
    def names(self) -> list[str]:
        """The names of all results that are given, lists included."""
        lists = [name for name in ("P_Q", "rho") if getattr(self, name)]
        return [*self.estimates, *lists, *self.details]

    def withhold(self, name: str, reason: str) -> None:
        """Remove a result. The first reason that is given for it stays."""
        self.withheld.setdefault(name, reason)
        for entries in (self.estimates, self.obs, self.details):
            entries.pop(name, None)
        if name in ("P_Q", "rho"):
            getattr(self, name).clear()

    def as_dict(self) -> dict[str, Any]:
        """What ``analyze --json`` prints."""
        lists = {
            "P_Q": {str(round(q, 6)): estimate._asdict() for q, estimate in self.P_Q.items()},
            "rho": [estimate._asdict() for estimate in self.rho],
        }
        return {
            "n_ev": self.n_ev,
            **{name: estimate._asdict() for name, estimate in self.estimates.items()},
            **{name: entries for name, entries in lists.items() if name not in self.withheld},
            **self.details,
            "withheld": self.withheld,
            "warnings": self.warnings,
        }

    def shown(self, name: str) -> str:
        return "withheld" if name in self.withheld else str(self.estimates.get(name, "–"))

    def label(self, name: str) -> str:
        return (LABELS | self.labels).get(name, name)

    def rows(self) -> list[tuple[str, str]]:
        own = self.labels
        rows = [(self.counted, str(self.n_ev))]
        rows += [(own[name], f"{self.details[name]:g}") for name in own if name in self.details]
        rows += [
            (self.label(name), str(estimate))
            for name, estimate in self.estimates.items()
            if name not in self.json_only
        ]
        return rows + self.further_rows

    def reasons(self) -> list[tuple[str, str]]:
        """Each reason once, after the labels of what it withholds."""
        names: dict[str, list[str]] = {}
        for name, reason in self.withheld.items():
            names.setdefault(reason, []).append(name)
        found = []
        for reason, own in names.items():
            shown = [name for name in own if name not in self.json_only] or own
            found.append((", ".join(map(self.label, shown)), reason))
        return found

    def __str__(self) -> str:
        rows = self.rows()
        width = max(len(label) for label, _ in rows)
        lines = [f"{label:<{width}}  {value}" for label, value in rows]
        for labels, reason in self.reasons():
            lines += [textwrap.fill(f"Withheld: {labels}.", 100), f"  {reason}"]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])
