"""The one place that decides whether the data support a result.

A result that fails is withheld, with the reason and a remedy. `analyze`, `fit`, `report`, `export`
and `load` all take their results from here. Each check below returns its reason, or None if
it passes. A model adds the objections that need its physics.

The thresholds are the loosest that keep the promise of docs/validation.md, which
tests/analysis/test_survey.py checks against the exact solution of U(1).
"""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, lambertw

from ne_mpi.analysis import autocorrelation, repeats
from ne_mpi.analysis.efficiency import even_weights
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Objection, analysis_of_model
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.series import Series

_FEWEST_WEIGHTS = 6
_FEWEST_SAMPLES = 25
_FEWEST_CROSSINGS = 20
_FEWEST_UPDATES = 5  # No lattice forgets its start sooner.
_WIDTH_OF_PEAK = 2  # The peak is where V lies within so much of its value at the centre.
_DRIFT_SIGMAS = 4.5
_ODD_SIGMAS = 4
_SHIFT_SIGMAS = 2
_DISAGREEMENT = 1e-4  # A p-value.
_RUNS_DISAGREE = 1e-8  # A smaller one, since χ² takes the errors of the runs for exact.
_MANY_CHAINS, _LONG_CHAIN = 12, 100
_NEGLIGIBLE_SHARE = 0.01

_OF_THE_ALGORITHM = (
    *("ESS", "var_W", "acceptance", "replica_c", "swap_rate", "round_trips"),
    *("thermalisation_share", "charged_share"),
)
_FROM_THE_CHARGE = ("b2", "P_Q", "tau_int", "rho", "var_chi_cost", "cost_updates", "cost_seconds")


class Verdict(NamedTuple):
    all: str | None
    """Why no mean over the ensemble is right, if none is."""
    charge: str | None
    """The same for means that depend on Q."""


def judge(ensemble: Ensemble) -> Verdict:
    """What the chains and the weights show, whatever the model."""
    if not ensemble.samples[0].has_errors:  # It is then the only run, and claims no error.
        return Verdict(None, None)
    everything = _first_reason(
        ensemble, (few_weights, misses_peak, not_thermalised, drifting_action, energies_disagree)
    )
    charge = _first_reason(
        ensemble, (frozen, one_sided_bias, drifting_charge, charges_disagree, odd, remembers_start)
    )
    return Verdict(
        everything
        or repeated_fields(ensemble)
        or runs_disagree(ensemble, "the energy", "energy", 1),
        charge or runs_disagree(ensemble, "Q²", "Q", 2),
    )


def withhold_unsupported(results: Results, ensemble: Ensemble) -> None:
    analysis = analysis_of_model(ensemble.setup)
    exempt = {*_OF_THE_ALGORITHM, *analysis.of_the_algorithm}
    computed = results.names
    for names, reason in list(_objections(results, ensemble)):
        for name in names:
            if name not in exempt:
                results.withhold(name, reason)
    for name, ratio in analysis.ratios.items():
        factors = ratio.powers.keys()
        if factors <= {*computed, *results.withheld}:
            for factor in filter(results.withheld.get, factors):
                results.withhold(name, results.withheld[factor])


def depends_on_charge(name: str) -> bool:
    """By convention, a charge is named like Q2 or Q_z, and a susceptibility like chi_prime."""
    return bool(re.fullmatch(r"(Q\d*|chi)(_.*)?", name)) or name in _FROM_THE_CHARGE


def _objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    """The most basic cause comes first, since a result keeps the first reason that it gets."""
    analysis = analysis_of_model(ensemble.setup)
    of_the_charge = [name for name in results.names if depends_on_charge(name)]
    verdict = judge(ensemble)
    if verdict.charge and all(sample.is_frozen for sample in ensemble.samples):
        yield Objection(of_the_charge, verdict.charge)
    if verdict.all:
        yield Objection(results.names, verdict.all)
    yield from analysis.objections(results, ensemble)
    if verdict.charge:
        yield Objection(of_the_charge, verdict.charge)
        yield _shifted_by_the_charge(results, ensemble, verdict.charge)
    elif ensemble.samples[0].has_errors and (reason := few_samples(ensemble)):
        yield Objection(of_the_charge, reason)


def _shifted_by_the_charge(results: Results, ensemble: Ensemble, reason: str) -> Objection:
    """Any mean differs between the sectors by O(1/V). That matters once its error is as small."""
    shifts = analysis_of_model(ensemble.setup).sector_shifts(results, ensemble)
    errors = {name: estimate.error or 0 for name, estimate in results.estimates.items()}
    shifted = [
        name
        for name in results.names
        if abs(shifts.get(name, 0)) > _SHIFT_SIGMAS * errors.get(name, 0)
    ]
    consequence = "At this precision, the sectors that the run has missed would change it."
    return Objection(results.names if "energy" in shifted else shifted, f"{consequence} {reason}")


def _first_reason(
    ensemble: Ensemble, checks: Iterable[Callable[[Sample], str | None]]
) -> str | None:
    """A run that fails spoils a mean over several runs, unless it has next to no weight in it."""
    for check in checks:
        failed = [
            (share, sample, reason)
            for share, sample in zip(ensemble.shares, ensemble.samples, strict=True)
            if (reason := check(sample))
        ]
        if sum(share for share, *_ in failed) > _NEGLIGIBLE_SHARE:
            _, sample, reason = max(failed, key=lambda failure: failure[0])
            return f"{sample.path}: {reason}" if len(ensemble.samples) > 1 else reason
    return None


def few_weights(sample: Sample) -> str | None:
    """The rows that would carry the weight are rare, so a run that lacks them cannot show it.

    For a Gaussian work they lie √(Var W) standard deviations below the mean. The least of n values
    lies about √L below it, with L e^L = n² / 2π (Wu and Kofke, J. Chem. Phys. 121, 8742).
    """
    effective = sample.size * sample.ess
    if effective < min(_FEWEST_WEIGHTS, sample.size / 2):
        cause = f"the {sample.size} rows count as {effective:.1f}"
    elif sample.setup.bias.is_on:  # It spreads W on purpose.
        return None
    elif (variance := sample.columns["W"].var()) > lambertw(sample.size**2 / (2 * np.pi)).real:
        cause = f"Var W is {variance:.1f}, too much for {sample.size} rows to find the largest"
    else:
        return None
    return f"A few weights dominate: {cause}. {even_weights(sample)}."


def few_samples(ensemble: Ensemble) -> str | None:
    """A run that has missed the large charges finds a small moment of Q, and a small error too.

    For a Gaussian Q, (⟨Q²⟩ / error)² is half the number of independent samples. Where charges are
    rare, it is the number of those that were seen. A short run also underrates τ_int, so each decay
    time of Q counts as one sample at most.
    """
    value, error = ensemble.estimate(ensemble.obs(ensemble["Q"] ** 2))
    independent = sum(min(sample.worth, sample.decays) for sample in ensemble.samples)
    changes = sum(np.count_nonzero(sample.charge_steps) for sample in ensemble.samples)
    count = min(independent, changes, 2 * (value / error) ** 2 if error else np.inf)
    if count >= _FEWEST_SAMPLES:
        return None
    return (
        f"This needs {_FEWEST_SAMPLES} independent samples of the charge, and there are about "
        f"{count:.0f}. {ensemble.samples[0].more_rows}."
    )


def frozen(sample: Sample) -> str | None:
    if not sample.is_frozen:
        return None
    setup = sample.setup
    changes = np.count_nonzero(sample.charge_steps)
    remedy = sample.more_rows if sample.imported else f"{setup.method.unfreeze}, or raise n_ev"
    could_take_bias = setup.description.takes_bias and not setup.bias.is_on and not sample.imported
    if could_take_bias and np.mean(sample.columns["Q"] ** 2) < 0.1:
        remedy += ". If ⟨Q²⟩ is far below 1, add `multicanonical: auto`"
    return f"Q is frozen or barely moves: it changed {changes} time(s). {remedy}."


def one_sided_bias(sample: Sample) -> str | None:
    """A bias can hold the chain away from Q = 0, while Q still changes and the ESS is high."""
    theory = sample.setup.theory
    if not sample.setup.bias.is_on or not theory.is_even_in_Q or theory.charge_offset:
        return None
    is_neutral = sample.columns["Q"] == 0
    crossings = int((np.diff(is_neutral) & (np.diff(sample.columns["chain"]) == 0)).sum())
    if crossings >= _FEWEST_CROSSINGS:
        return None
    return (
        f"With this bias, {is_neutral.mean():.1%} of the samples have Q = 0, and that changed only "
        f"{crossings} time(s). Aim at half, as `multicanonical: auto` does, or raise n_ev."
    )


def misses_peak(sample: Sample) -> str | None:
    """A V of a continuous charge can keep the chain out of the narrow peak that has the weight."""
    setup = sample.setup
    V = sample.columns.get("bias_V") if setup.method.has_work else -sample.columns["W"]
    if not (setup.bias.is_on and setup.uses("bias_cooling")) or V is None:
        return None
    at_peak = np.interp(setup.theory.charge_offset, *np.transpose(setup.bias.potential))
    count = np.count_nonzero(at_peak - V <= _WIDTH_OF_PEAK)
    if count >= min(_FEWEST_CROSSINGS, sample.size / 10):
        return None
    return (
        f"Only {count} rows lie in the peak at Q = 0, which carries the weight. Make V flatter "
        "there, or take `multicanonical: auto`."
    )


def odd(sample: Sample) -> str | None:
    if not sample.setup.theory.is_even_in_Q:
        return None
    charge = sample.reweighted(sample.columns["Q"])
    error = np.sqrt(sample.series.autocorrelation(charge).variance)
    if abs(charge.value) <= _ODD_SIGMAS * error:
        return None
    return (
        "⟨Q⟩ is far from zero, though Q and -Q are equally likely. So the chains have not explored "
        f"all sectors. {sample.more_rows}."
    )


def remembers_start(sample: Sample) -> str | None:
    """Many short chains can agree with each other, and show no drift, while all are too young.

    The start has the wrong ⟨Q²⟩, by about ⟨Q²⟩ itself. If Q decays in the time τ, that difference
    falls as exp(-2t / τ). Its mean over the rows must be small beside the error of ⟨Q²⟩.
    """
    sampling = sample.setup.sampling
    if sample.imported or sampling.start_sha256:
        return None
    age = sampling.n_therm / sampling.n_relax + sample.columns["index"]
    tau = max(sample.series.tau_of_charge - 0.5, sample.decay_time)
    memory = np.mean(np.exp(-2 * age / max(tau, 1e-9)))
    if memory <= _SHIFT_SIGMAS * np.sqrt(2 / sample.worth):
        return None
    return (
        f"The chains remember their start, since Q takes about {tau * sampling.n_relax:.0f} "
        "updates to decorrelate. Raise n_therm, or raise n_ev and use --discard."
    )


def not_thermalised(sample: Sample) -> str | None:
    """Rows that are too young to be right, in chains that may be too short to show a drift.

    The start itself is far off, but a single such row shifts the mean by no more than its error.
    Rows soon after it are off by their scatter or more, so √n of them shift it by an error.
    """
    sampling = sample.setup.sampling
    if sample.imported or sampling.start_sha256:
        return None
    age = sampling.n_therm + sampling.n_relax * sample.columns["index"]
    young = np.count_nonzero(age < _FEWEST_UPDATES)
    if np.count_nonzero(age == 0) < 2 and young <= np.sqrt(sample.size):
        return None
    return (
        f"{young} rows lie within {_FEWEST_UPDATES} updates of the {sampling.start} start, since "
        f"n_therm is {sampling.n_therm}. Use --discard, and raise n_therm next time."
    )


def repeated_fields(ensemble: Ensemble) -> str | None:
    runs = {sample.path: (sample.setup, sample.columns) for sample in ensemble.samples}
    within = [reason for run in runs.values() for reason in repeats.shared_start(*run)]
    return next(iter(within + repeats.between_runs(runs)), None)


def drifting_action(sample: Sample) -> str | None:
    """An evolution relaxes the energy of its snapshot, so a prior's drift may show only in W."""
    reason = _drift(sample, "the energy", sample.columns["energy"], least_variance=0)
    if reason or sample.setup.bias.is_on:  # Its W follows the charge.
        return reason
    return _drift(sample, "the work", sample.columns["W"], least_variance=0)


def drifting_charge(sample: Sample) -> str | None:
    """The least variance keeps one rare charge from looking like a drift."""
    return _drift(sample, "|Q|", abs(sample.columns["Q"]), least_variance=0.25)


def _drift(sample: Sample, name: str, values: np.ndarray, least_variance: float) -> str | None:
    """Compare the first third, tenth and hundredth of the chains with their second halves."""
    chain = sample.columns["chain"]
    place = np.arange(sample.size) - np.searchsorted(chain, chain)
    length = np.bincount(chain)[chain]
    late = 2 * place >= length
    if late.sum() < 10:
        return None
    settled = Series("late", chain, place, late, {"Q": values[late]})
    tau = settled.autocorrelation(settled.mean(values[late])).tau
    variance = max(values[late].var(), least_variance)
    for part in (3, 10, 100):
        early = part * place < length
        independent = early.sum() / min(2 * tau, early.sum() / (place == 0).sum())
        error = np.sqrt(variance * (1 / independent + 2 * tau / late.sum()))
        sigmas = _DRIFT_SIGMAS * (1 + 10 * tau / late.sum())  # Few rows know their error badly.
        if abs(values[early].mean() - values[late].mean()) > sigmas * error + 1e-12:
            return (
                f"The chains are still drifting from their start: {name} differs between their "
                "first and their later rows. Use --discard, and thermalise for longer next time."
            )
    return None


def energies_disagree(sample: Sample) -> str | None:
    return _disagreement(sample, "the energy", sample.columns["energy"])


def charges_disagree(sample: Sample) -> str | None:
    Q = sample.columns["Q"]
    return _disagreement(sample, "Q", Q) or _disagreement(sample, "Q²", Q**2)


def _disagreement(sample: Sample, name: str, values: np.ndarray) -> str | None:
    """Fisher's test of the scatter between the chains against that within them.

    Short chains underrate the scatter within. If they are many, that between them gives a sound
    error, so they may differ more.
    """
    series = sample.series
    chains = series.by_replica(values)  # About the mean of all chains.
    if (freedom := len(chains) - 1) < 1:
        return None
    between = sum(len(chain) * chain.mean() ** 2 for chain in chains) / freedom
    own = autocorrelation.windowed([chain - chain.mean() for chain in chains])
    allowance = max(1, _LONG_CHAIN / series.lengths.mean()) if freedom >= _MANY_CHAINS else 1
    within = allowance * own.variance * series.size + 1e-20
    known_to = max(1.0, series.size / (2 * own.window + 1) - len(chains))
    if fdtrc(freedom, known_to, between / within) >= _DISAGREEMENT:
        return None
    return (
        f"The chains disagree with each other on {name}, so each has seen only a part of the "
        "distribution. Thermalise for longer, and make the chains longer."
    )


def runs_disagree(ensemble: Ensemble, name: str, column: str, power: int) -> str | None:
    """χ² of the means of the runs. One that is too short to know its error is left out."""
    samples = [sample for sample in ensemble.samples if sample.worth >= 50 and not sample.is_frozen]
    means = [sample.reweighted(sample.columns[column] ** power) for sample in samples]
    variances = np.array(
        [s.series.autocorrelation(m).variance for s, m in zip(samples, means, strict=True)]
    )
    if len(samples) < 2 or not variances.all():
        return None
    values = np.array([mean.value for mean in means])
    squares = (values - np.average(values, weights=1 / variances)) ** 2 / variances
    if chdtrc(len(samples) - 1, squares.sum()) >= _RUNS_DISAGREE:
        return None
    return (
        f"The runs disagree with each other on {name}, most of all "
        f"{samples[squares.argmax()].path}. Analyse them one by one."
    )
