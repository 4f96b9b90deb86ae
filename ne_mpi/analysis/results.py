"""What `analyze` reports."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ne_mpi.analysis.diagnostics import diagnose
from ne_mpi.analysis.ensemble import Ensemble, repeated_fields
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.extension import analysis_of
from ne_mpi.analysis.quantities import free_energy, observables, work_statistics
from ne_mpi.analysis.sample import Sample
from ne_mpi.config.settings import Settings
from ne_mpi.models import describe

_MOST_SECTORS = 41
_MOST_LAGS = 200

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
    P_Q: dict[int, Estimate] = field(default_factory=dict)
    rho: list[Estimate] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    counted: str = "evolutions"
    labels: dict[str, str] = field(default_factory=dict)
    """The model's own, for estimates and details."""
    json_only: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def as_dict(self) -> dict[str, Any]:
        """What ``analyze --json`` prints."""
        return {
            "n_ev": self.n_ev,
            **{name: estimate._asdict() for name, estimate in self.estimates.items()},
            "P_Q": {str(q): estimate._asdict() for q, estimate in self.P_Q.items()},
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
        if "thermalisation_share" in self.details:
            rows.append(
                ("  of which thermalisation", f"{self.details['thermalisation_share']:.0%}")
            )
        if "charged_share" in self.details:
            rows.append(("Q ≠ 0 under the bias", f"{self.details['charged_share']:.0%}"))
        if "swap_rate" in self.details:
            for name in ("replica_c", "swap_rate"):
                rows.append((name, " ".join(f"{x:.2f}" for x in self.details[name])))
            rows.append(("round_trips", str(self.details["round_trips"])))
        return rows

    def __str__(self) -> str:
        rows = self.rows()
        width = max(len(label) for label, _ in rows)
        lines = [f"{label:<{width}}  {value}" for label, value in rows]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])


def all_obs(samples: Sequence[Sample], ensemble: Ensemble) -> dict[str, Any]:
    found = free_energy(samples, ensemble)
    if len(samples) == 1 and samples[0].settings.has_work:
        found |= work_statistics(samples[0])
    return found | observables(ensemble, samples[0].settings)


def summarise(samples: Sequence[Sample]) -> Results:
    ensemble = Ensemble(samples)
    counted = "evolutions" if any(s.settings.has_work for s in samples) else "measurements"
    analysis = analysis_of(samples[0].settings)
    results = Results(len(ensemble), [], counted=counted)
    results.labels = _label_of_chi(samples[0].settings) | dict(analysis.labels)
    results.json_only = analysis.json_only
    for name, obs in all_obs(samples, ensemble).items():
        estimate = ensemble.estimate(obs)
        if math.isfinite(estimate.value + (estimate.error or 0)):
            results.estimates[name] = estimate
    sector = np.rint(ensemble["Q"]).astype(int)
    sectors, counts = np.unique(sector, return_counts=True)
    for q in np.sort(sectors[np.argsort(-counts, kind="stable")[:_MOST_SECTORS]]):
        results.P_Q[int(q)] = ensemble.estimate(ensemble.obs(sector == q))
    for sample in samples:
        prefix = f"{sample.path}: " if len(samples) > 1 else ""
        results.warnings += [prefix + warning for warning in (*sample.notes, *diagnose(sample))]
    results.warnings += repeated_fields(samples)
    _add_upper_bounds(results, ensemble)
    if len(samples) == 1:
        _add_efficiency(results, samples[0])
        _add_tempering(results, samples[0])
    if any(sample.settings.is_biased for sample in samples):
        results.details["charged_share"] = float(np.mean(sector != 0))
    analysis.annotate(results, samples)
    return results


def _label_of_chi(settings: Settings) -> dict[str, str]:
    """In lattice units, χ carries a power of the spacing for each dimension."""
    dimensions = describe(settings.model).dimensions
    return {"chi": f"a{'⁰¹²³⁴'[dimensions]}χ"} if dimensions else {}


def _add_upper_bounds(results: Results, ensemble: Ensemble) -> None:
    """After n fields with Q = 0, the chance of a charged one is below 3 / n, at 95% confidence.

    The error of such a ⟨Q²⟩ is 1 / n, so the bound of anything in proportion to it is three errors.
    """
    if not ensemble["Q"].any():
        zeros = {name: e for name, e in results.estimates.items() if e.error and not e.value}
        results.details["upper_bounds"] = {name: 3 * (e.error or 0) for name, e in zeros.items()}


def _add_efficiency(results: Results, sample: Sample) -> None:
    if not sample.has_errors:
        results.estimates["tau_int"] = Estimate(0.5, None)
        return
    spread = sample.series.spread(sample.reweighted(sample.columns["Q"] ** 2))
    if not spread.variance:  # A constant has no autocorrelation time.
        return
    results.estimates["tau_int"] = tau = Estimate(spread.tau, spread.tau_error)
    lags = min(_MOST_LAGS, max(10, 2 * max(spread.window, sample.series.slowest.spread.window)))
    rho = spread.rho[: lags + 1]
    errors = np.sqrt((2 * np.cumsum(rho**2) - 1) / sample.size)  # Bartlett's formula.
    results.rho = [Estimate(float(r), float(e)) for r, e in zip(rho, [0, *errors], strict=False)]

    def like_tau(value: float) -> Estimate:
        return tau.scaled(value / tau.value)

    variance = (results["chi"].error or 0) ** 2 * sample.size
    results.estimates["var_chi_cost"] = like_tau(variance * updates_per_evolution(sample))
    if not sample.imported:
        c = sample.with_discarded
        visits = float(c["prior_visits"].sum(dtype=float) + c["visits"].sum(dtype=float))
        seconds = float(c["prior_seconds"].sum() + c["seconds"].sum())
        pilot = sample.settings.learned.visits
        visits, seconds = visits + pilot, seconds * (1 + pilot / max(visits, 1))
        independent = sample.worth
        results.estimates["cost_updates"] = like_tau(
            visits / (5 * float(c["volume"][0])) / independent
        )
        results.estimates["cost_seconds"] = like_tau(seconds / independent)
        thermalisation = pilot + float(c["prior_visits"][c["index"] == 0].sum(dtype=float))
        results.details["thermalisation_share"] = thermalisation / max(visits, 1)


def updates_per_evolution(sample: Sample) -> float:
    """An evolution and its n_relax, in full updates of 5 V site visits."""
    s, c = sample.settings, sample.columns
    volume = int(c["volume"][0])
    if not sample.imported:
        return float(c["visits"][0] + c["prior_visits"][c["index"] > 0].max(initial=0)) / (
            5 * volume
        )
    sites, repeats, (length, *across) = volume, 1, describe(s.model).shape(s)
    for layer in s.hierarchy if s.has_defect else ():  # Their regions have 2 m + 1 rows.
        repeats *= layer.repeats
        sides = [min(2 * layer.margin + s.L_d, side) for side in across]
        sites += repeats * min(2 * layer.margin + 1, length) * math.prod(sides)
    return (s.n_step + s.n_relax * max(1, s.n_replicas)) * (s.n_or + 1) * sites / (5 * volume)


def _add_tempering(results: Results, sample: Sample) -> None:
    """These columns hold running totals, so each chain's last row has the whole story."""
    columns = sample.columns
    if "swap_rate" in columns:
        last = np.diff(columns["chain"], append=-1) != 0
        for name in ("replica_c", "swap_rate"):
            results.details[name] = columns[name][last].mean(axis=0).tolist()
        results.details["round_trips"] = int(columns["round_trips"][last].sum())
