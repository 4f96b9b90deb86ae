"""How well a run has sampled: autocorrelation, cost, swap rates, and warnings about them."""

import math
from collections.abc import Iterator

import numpy as np

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample

_MOST_LAGS = 200
_PRECISE_ERRORS = 100  # Independent samples. Even then, the error of ⟨Q²⟩ is known to only 20%.
_CHAIN_IN_TAUS = 20
_LOW_ESS = 0.05
_LOW_ACCEPTANCE = 0.05


def add_efficiency(results: Results, sample: Sample) -> None:
    if not sample.has_errors:
        results.estimates["tau_int"] = Estimate(0.5, None)
        return
    own = sample.series.autocorrelation(sample.reweighted(sample.columns["Q"] ** 2))
    if not own.variance:  # A constant has no autocorrelation time.
        return
    results.estimates["tau_int"] = tau = Estimate(own.tau, own.tau_error)
    window = max(own.window, sample.series.slowest.autocorrelation.window)
    rho = own.rho[: min(_MOST_LAGS, max(10, 2 * window)) + 1]
    errors = np.sqrt((2 * np.cumsum(rho**2) - 1) / sample.size)  # Bartlett's formula.
    results.rho = [Estimate(float(r), float(e)) for r, e in zip(rho, [0, *errors], strict=False)]

    def with_error_of_tau(value: float) -> Estimate:
        return tau.scaled(value / tau.value)

    if "chi" in results and _knows_its_updates(sample):
        variance = (results["chi"].error or 0) ** 2 * sample.size
        merit = variance * updates_per_evolution(sample)
        results.estimates["var_chi_cost"] = with_error_of_tau(merit)
    if sample.has_costs:
        rows = sample.with_discarded
        visits = float(rows["prior_visits"].sum(dtype=float) + rows["visits"].sum(dtype=float))
        seconds = float(rows["prior_seconds"].sum() + rows["seconds"].sum())
        pilot = sample.setup.bias.learned.visits
        visits, seconds = visits + pilot, seconds * (1 + pilot / max(visits, 1))
        updates = visits / (5 * float(rows["volume"][0]))
        results.estimates["cost_updates"] = with_error_of_tau(updates / sample.worth)
        results.estimates["cost_seconds"] = with_error_of_tau(seconds / sample.worth)
        kept = sample.columns  # The first row's prior has all of n_therm.
        sampling = kept["prior_visits"][kept["index"] > 0].sum(dtype=float)
        thermalisation = visits - float(sampling + kept["visits"].sum(dtype=float))
        results.details["thermalisation_share"] = share = thermalisation / max(visits, 1)
        results.further_rows.append(("share of thermalisation", f"{share:.0%}"))


def add_tempering(results: Results, sample: Sample) -> None:
    """Add the swap rates and round trips. They are running totals, so the last rows hold them."""
    is_last = np.diff(sample.columns["chain"], append=-1) != 0
    for name in ("replica_c", "swap_rate"):
        if name in sample.columns:
            results.details[name] = means = sample.columns[name][is_last].mean(axis=0).tolist()
            results.further_rows.append((name, " ".join(f"{mean:.2f}" for mean in means)))
    if "round_trips" in sample.columns:
        results.details["round_trips"] = trips = int(sample.columns["round_trips"][is_last].sum())
        results.further_rows.append(("round_trips", str(trips)))


def warnings_of(sample: Sample) -> Iterator[str]:
    """What makes the results imprecise or dear. What would make them wrong is in verdict.py."""
    if not sample.has_errors:
        yield f"Error bars need at least 5 rows, and there are {sample.size}. {sample.more_rows}."
        return
    if sample.independent_samples < _PRECISE_ERRORS:
        yield (
            f"There are only about {sample.independent_samples:.0f} effective samples, so the "
            f"error bars are themselves uncertain. {sample.more_rows}."
        )
    length = sample.size / len(np.unique(sample.columns["chain"]))
    name, _, slowest = sample.series.slowest
    if length < _CHAIN_IN_TAUS * slowest.tau:
        yield (
            f"The chains have {length:.0f} rows each, which is short against τ = {slowest.tau:.1f} "
            f"of the unweighted {name}. Fewer and longer chains give more certain error bars."
        )
    if sample.ess < _LOW_ESS:
        yield f"The ESS is only {sample.ess:.2g}, which wastes time. {even_weights(sample)}."
    if (acceptance := np.mean(sample.columns.get("acceptance", 1.0))) < _LOW_ACCEPTANCE:
        yield (
            f"Only {acceptance:.1%} of the moves are accepted, which wastes time. Raise n_step, or "
            "shorten the defect."
        )


def even_weights(sample: Sample) -> str:
    """The remedy for uneven weights."""
    setup = sample.setup
    if setup.bias.is_on:
        return "Choose a flatter V" + (", or raise n_step" if setup.method.has_work else "")
    return "Raise n_step" + (", or shorten the defect" if setup.defect else "")


def _knows_its_updates(sample: Sample) -> bool:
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
    for tier in keys["hierarchy"] if setup.defect else ():
        repeats *= tier.repeats
        rows = min(2 * tier.margin + 1, length)  # As in the authors' program.
        sides = [min(2 * tier.margin + setup.defect.L_d, side) for side in across]
        sites += repeats * rows * math.prod(sides)
    updates = keys["n_step"] + setup.sampling.n_relax * setup.method.n_fields
    return float(updates * (setup.sampling.n_or + 1) * sites / (5 * volume))
