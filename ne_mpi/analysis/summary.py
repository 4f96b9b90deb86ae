"""From the samples of one physics point to their `Results`."""

import math
from collections.abc import Sequence

import numpy as np

from ne_mpi.analysis import efficiency
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import analysis_of_model
from ne_mpi.analysis.quantities import quantities
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.rounding import nearest_sector
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.verdict import withhold_unsupported

_MOST_SECTORS = 41
_MOST_ELEMENTS = 4096  # Of a user's array. Each takes some milliseconds.


def summarise(samples: Sequence[Sample]) -> Results:
    """Compute every result with its error, and then withhold those that the data do not support."""
    ensemble = Ensemble(samples)
    results = _empty_results(ensemble)
    results.obs = quantities(ensemble)
    results.estimates = {name: ensemble.estimate(obs) for name, obs in results.obs.items()}
    _add_distribution(results, ensemble)
    _add_users_arrays(results, ensemble)
    if len(samples) == 1:
        efficiency.add_efficiency(results, samples[0])
        efficiency.add_tempering(results, samples[0])
    for sample in samples:
        prefix = f"{sample.path}: " if len(samples) > 1 else ""
        results.warnings += [prefix + w for w in (*sample.notes, *efficiency.warnings_of(sample))]
    analysis_of_model(ensemble.setup).annotate(results, ensemble)

    withhold_unsupported(results, ensemble)
    for name, (value, error) in list(results.estimates.items()):
        if not math.isfinite(value + (error or 0)):
            results.withhold(name, "It is not a finite number in this run.")
    return results


def _empty_results(ensemble: Ensemble) -> Results:
    analysis = analysis_of_model(ensemble.setup)
    labels = {name: ratio.label for name, ratio in analysis.ratios.items()} | {**analysis.labels}
    if dimensions := ensemble.setup.theory.dimensions:  # In lattice units, χ has a power of a.
        labels["chi"] = f"a{'⁰¹²³⁴'[dimensions]}χ"
    has_work = any(sample.setup.method.has_work for sample in ensemble.samples)
    return Results(
        len(ensemble),
        counted="evolutions" if has_work else "measurements",
        labels=labels,
        json_only=("P_Q", "rho", *analysis.json_only),
    )


def _add_distribution(results: Results, ensemble: Ensemble) -> None:
    theory = ensemble.setup.theory
    if theory.is_open:
        return
    sector = nearest_sector(ensemble["Q"], theory.charge_offset)
    sectors, counts = np.unique(sector, return_counts=True)
    for q in np.sort(sectors[np.argsort(-counts, kind="stable")[:_MOST_SECTORS]]).tolist():
        key = q if theory.charge_offset else int(q)
        results.P_Q[key] = ensemble.estimate(ensemble.obs(sector == q))
    if any(sample.setup.bias.is_on for sample in ensemble.samples):
        results.details["charged_share"] = share = float(np.mean(abs(sector) > 0.5))
        charged = "|Q| > ½" if theory.charge_offset else "Q ≠ 0"
        results.further_rows.append((f"{charged} under the bias", f"{share:.0%}"))


def _add_users_arrays(results: Results, ensemble: Ensemble) -> None:
    """A complex observable is stored as NAME and NAME_im."""
    functions = [name.partition(":")[2] for name in ensemble.setup.measurement.observables]
    for name in [function + part for function in functions for part in ("", "_im")]:
        column = ensemble.common_column(name)
        if column is None or column.ndim == 1:
            continue
        if column[0].size <= _MOST_ELEMENTS:
            results.details[name] = ensemble.estimates(column)
        else:
            reason = f"It has {column[0].size} elements, and only {_MOST_ELEMENTS} are averaged."
            results.withhold(name, f"{reason} Take those that you need from ne_mpi.load.")
