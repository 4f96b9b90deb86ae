"""What `analyze` reports."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ne_mpi.analysis.estimate import Estimate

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
    warnings: list[str]
    estimates: dict[str, Estimate] = field(default_factory=dict)
    P_Q: dict[float, Estimate] = field(default_factory=dict)
    """Its keys are integers, unless a twist makes the charge fractional."""
    rho: list[Estimate] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    counted: str = "evolutions"
    labels: dict[str, str] = field(default_factory=dict)
    """The model's own, for estimates and details."""
    json_only: tuple[str, ...] = ()
    further_rows: list[tuple[str, str]] = field(default_factory=list)
    """For the end of the table."""

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def as_dict(self) -> dict[str, Any]:
        """What ``analyze --json`` prints."""
        return {
            "n_ev": self.n_ev,
            **{name: estimate._asdict() for name, estimate in self.estimates.items()},
            "P_Q": {str(round(q, 6)): estimate._asdict() for q, estimate in self.P_Q.items()},
            "rho": [estimate._asdict() for estimate in self.rho],
            **self.details,
            "warnings": self.warnings,
        }

    def shown(self, name: str) -> str:
        if bound := self.details.get("upper_bounds", {}).get(name):
            return f"< {bound:.2g} (95%, unless Q is frozen)"
        return str(self.estimates[name])

    def label(self, name: str) -> str:
        return (LABELS | self.labels).get(name, name)

    def rows(self) -> list[tuple[str, str]]:
        own = self.labels
        rows = [(self.counted, str(self.n_ev))]
        rows += [(own[name], f"{self.details[name]:g}") for name in own if name in self.details]
        rows += [
            (self.label(name), self.shown(name))
            for name in self.estimates
            if name not in self.json_only
        ]
        return rows + self.further_rows

    def __str__(self) -> str:
        rows = self.rows()
        width = max(len(label) for label, _ in rows)
        lines = [f"{label:<{width}}  {value}" for label, value in rows]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])
