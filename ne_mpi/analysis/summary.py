"""From samples to their `Results`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ne_mpi.analysis.arrays import add_users_arrays
from ne_mpi.analysis.diagnostics import diagnose
from ne_mpi.analysis.ensemble import Ensemble, repeated_fields
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.extension import analyses_of
from ne_mpi.analysis.quantities import free_energy, observables, work_statistics
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.sectors import is_charged, sectors_of
from ne_mpi.config.setup import Setup

_MOST_SECTORS = 41
_MOST_LAGS = 200


def warnings_of(sample: Sample) -> list[str]:
    own = (analysis.diagnose(sample) for analysis in analyses_of(sample.setup))
    return [*sample.notes, *diagnose(sample), *filter(None, own)]


def all_obs(samples: Sequence[Sample], ensemble: Ensemble) -> dict[str, Any]:
    found = free_energy(samples, ensemble)
    if len(samples) == 1 and samples[0].setup.method.has_work:
        found |= work_statistics(samples[0])
    return found | observables(ensemble, samples[0].setup)


def summarise(samples: Sequence[Sample]) -> Results:
    ensemble = Ensemble(samples)
    counted = "evolutions" if any(s.setup.method.has_work for s in samples) else "measurements"
    setup = samples[0].setup
    analyses = analyses_of(setup)
    results = Results(len(ensemble), [], counted=counted, labels=_label_of_chi(setup))
    for analysis in analyses:
        results.labels |= analysis.labels
        results.json_only += analysis.json_only
    for name, obs in all_obs(samples, ensemble).items():
        estimate = ensemble.estimate(obs)
        if math.isfinite(estimate.value + (estimate.error or 0)):
            results.estimates[name] = estimate
    if not setup.theory.is_open:
        results.P_Q = _distribution(ensemble, sectors_of(ensemble["Q"], setup.theory))
    for sample in samples:
        prefix = f"{sample.path}: " if len(samples) > 1 else ""
        results.warnings += [prefix + warning for warning in warnings_of(sample)]
    results.warnings += repeated_fields(samples)
    _add_upper_bounds(results, ensemble)
    if len(samples) == 1:
        _add_efficiency(results, samples[0])
    if any(sample.setup.bias.is_on for sample in samples):
        results.details["charged_share"] = share = float(np.mean(is_charged(ensemble["Q"])))
        charged = "|Q| > ½" if setup.theory.charge_offset or setup.theory.is_open else "Q ≠ 0"
        results.further_rows.append((f"{charged} under the bias", f"{share:.0%}"))
    add_users_arrays(results, ensemble, setup)
    for analysis in analyses:
        analysis.annotate(results, samples)
    return results


def _distribution(ensemble: Ensemble, sector: np.ndarray) -> dict[float, Estimate]:
    sectors, counts = np.unique(sector, return_counts=True)
    commonest = np.sort(sectors[np.argsort(-counts, kind="stable")[:_MOST_SECTORS]])
    return {q.item(): ensemble.estimate(ensemble.obs(sector == q)) for q in commonest}


def _label_of_chi(setup: Setup) -> dict[str, str]:
    """In lattice units, χ carries a power of the spacing for each dimension."""
    dimensions = setup.theory.dimensions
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

    if "chi" in results and knows_its_updates(sample):
        variance = (results["chi"].error or 0) ** 2 * sample.size
        results.estimates["var_chi_cost"] = like_tau(variance * updates_per_evolution(sample))
    if sample.has_costs:
        c = sample.with_discarded
        visits = float(c["prior_visits"].sum(dtype=float) + c["visits"].sum(dtype=float))
        seconds = float(c["prior_seconds"].sum() + c["seconds"].sum())
        pilot = sample.setup.bias.learned.visits
        visits, seconds = visits + pilot, seconds * (1 + pilot / max(visits, 1))
        independent = sample.worth
        results.estimates["cost_updates"] = like_tau(
            visits / (5 * float(c["volume"][0])) / independent
        )
        results.estimates["cost_seconds"] = like_tau(seconds / independent)
        thermalisation = pilot + float(c["prior_visits"][c["index"] == 0].sum(dtype=float))
        results.details["thermalisation_share"] = share = thermalisation / max(visits, 1)
        results.further_rows.append(("  of which thermalisation", f"{share:.0%}"))


def knows_its_updates(sample: Sample) -> bool:
    """Gauge files carry no costs. Only for a run of the authors' can we count them afterwards."""
    is_from_files = "trajectory" in sample.columns
    return sample.has_costs or (sample.imported and not is_from_files)


def updates_per_evolution(sample: Sample) -> float:
    """An evolution and its n_relax, in full updates of 5 V site visits."""
    columns = sample.columns
    volume = int(columns["volume"][0])
    if sample.has_costs:
        later = columns["prior_visits"][columns["index"] > 0]
        relaxation = later.mean() if len(later) else 0
        return float(columns["visits"][0] + relaxation) / (5 * volume)
    setup = sample.setup
    keys = setup.as_keys()
    length, *across = setup.theory.shape
    sites = volume
    repeats = 1
    for tier in (
        keys["hierarchy"] if setup.defect else ()
    ):  # The authors' regions have 2 m + 1 rows.
        repeats *= tier.repeats
        sides = [min(2 * tier.margin + setup.defect.L_d, side) for side in across]
        sites += repeats * min(2 * tier.margin + 1, length) * math.prod(sides)
    updates = keys["n_step"] + setup.sampling.n_relax * setup.method.n_fields
    return float(updates * (setup.sampling.n_or + 1) * sites / (5 * volume))
