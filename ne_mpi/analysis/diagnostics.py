"""Reasons not to trust an error bar. Each check returns a warning with its remedy, or None."""

import numpy as np
from scipy.special import fdtrc

from ne_mpi.analysis.sample import Sample
from ne_mpi.analysis.sectors import sectors_of
from ne_mpi.analysis.series import Series

_FEWEST_SAMPLES = 100  # Even then, the error of ⟨Q²⟩ is known to only 20%.
_LARGEST_WEIGHT_SHARE = 0.25
_FEWEST_JUMPS = 20
_CHAIN_IN_TAUS = 20
_DRIFT_SIGMAS = 4.5
_BIAS_SIGMAS = 4
_AGREEMENT = 1e-4
_FEWEST_CHARGED = 20


def diagnose(sample: Sample) -> list[str]:
    if not sample.has_errors:
        return [f"Error bars need at least 5 evolutions, and there are {sample.size}. Raise n_ev."]
    checks = (few_samples, heavy_weights, frozen_charge, short_chains, drift, disagreement, bias)
    return [warning for check in (*checks, lopsided) if (warning := check(sample))]


def few_samples(sample: Sample) -> str | None:
    if sample.independent_samples >= _FEWEST_SAMPLES:
        return None
    return (
        f"There are only about {sample.independent_samples:.0f} effective samples, so the error "
        "bars are themselves uncertain. Raise n_ev."
    )


def heavy_weights(sample: Sample) -> str | None:
    count = max(1, min(5, sample.size // 50))
    share = np.partition(sample.weights, -count)[-count:].sum() / sample.size
    if share < max(_LARGEST_WEIGHT_SHARE, 5 * count / sample.size) and sample.ess >= 0.05:
        return None
    remedy = "Raise n_step, or shorten the defect"
    if sample.setup.bias.is_on:
        remedy = "Choose a flatter V" + (
            ", or raise n_step" if sample.setup.method.has_work else ""
        )
    carry = f"{count} carry" if count > 1 else "carries"
    return (
        f"A few weights dominate: the largest {carry} {share:.0%} of the total, and the ESS "
        f"is {sample.ess:.2g}. The results may be biased. {remedy}."
    )


def frozen_charge(sample: Sample) -> str | None:
    """Open boundaries leave no sectors to jump between. There `short_chains` sees a slow Q."""
    setup = sample.setup
    if setup.theory.is_open:
        return None
    same_chain = np.diff(sample.columns["chain"]) == 0
    sector = sectors_of(sample.columns["Q"], setup.theory)
    jumps = int((same_chain & (np.diff(sector) != 0)).sum())
    if jumps >= min(_FEWEST_JUMPS, same_chain.sum() / 5):
        return None
    remedy = f"{setup.method.unfreeze}, or raise n_ev."
    could_take_bias = setup.description.takes_bias and not setup.bias.is_on
    if could_take_bias and np.mean(sample.columns["Q"] ** 2) < 0.1:
        remedy += " If ⟨Q²⟩ is far below 1, add `multicanonical: auto`."
    return (
        f"Q is frozen or barely moves: it changed {jumps} time(s), so results that depend on it "
        f"are unreliable. {remedy}"
    )


def lopsided(sample: Sample) -> str | None:
    """A bias can hold the chain on one side, where Q may still change and the ESS be high."""
    theory = sample.setup.theory
    if not sample.setup.bias.is_on or not theory.is_even_in_Q:
        return None
    if theory.is_open or theory.charge_offset:  # ⟨Q²⟩ does not rest on leaving a sector Q = 0.
        return None
    Q = sectors_of(sample.columns["Q"], theory)
    same_chain = np.diff(sample.columns["chain"]) == 0
    crossings = int((same_chain & np.diff(Q == 0)).sum())
    if crossings < _FEWEST_JUMPS:
        return (
            f"With this bias, {np.mean(Q == 0):.1%} of the samples have Q = 0, and that changed "
            f"only {crossings} time(s). So ⟨Q²⟩ is unreliable. Aim at half, as `multicanonical: "
            "auto` does, or raise n_ev."
        )
    terms = sample.weights * Q**2
    if terms.sum() ** 2 > _FEWEST_CHARGED * (terms @ terms):
        return None
    remedy = "Raise n_step or n_ev" if sample.setup.method.has_work else "Raise n_ev"
    return (
        f"Fewer than {_FEWEST_CHARGED} charged samples carry ⟨Q²⟩, so it is unreliable. {remedy}."
    )


def short_chains(sample: Sample) -> str | None:
    length = sample.size / len(np.unique(sample.columns["chain"]))
    slowest = sample.series.slowest
    if length >= _CHAIN_IN_TAUS * slowest.spread.tau:
        return None
    return (
        f"The chains are short against the autocorrelation time: {length:.0f} evolutions each, "
        f"with τ = {slowest.spread.tau:.1f} for the unweighted {slowest.name}. Raise n_ev or "
        "n_relax, or use fewer chains."
    )


def drift(sample: Sample) -> str | None:
    """Compare the starts of the chains with their second halves."""
    chain = sample.columns["chain"]
    index = sample.columns["index"] - sample.columns["index"].min()
    length = np.bincount(chain)[chain]
    late = 2 * index >= length
    if late.sum() < 20:
        return None
    # The floor keeps one rare charge from looking like a drift.
    for name, values, floor in (
        ("energy", sample.columns["energy"], 0),
        ("|Q|", abs(sample.columns["Q"]), 0.25),
    ):
        settled = Series("late", chain, index, late, {"Q": values[late]})
        tau = settled.spread(settled.mean(values[late])).tau
        variance = max(values[late].var(), floor)
        for part in (3, 10, 100):
            early = part * index < length
            blocks = early.sum() / min(2 * tau, early.sum() / (index == 0).sum())
            error = np.sqrt(variance * (1 / blocks + 2 * tau / late.sum()))
            if abs(values[early].mean() - values[late].mean()) > _DRIFT_SIGMAS * error + 1e-12:
                return (
                    f"The chains are still drifting from their start: {name} differs between their "
                    "first and their later evolutions. Use --discard, and raise n_therm next time."
                )
    return None


def disagreement(sample: Sample) -> str | None:
    series = sample.series
    Q = sample.columns["Q"]
    if len(series.lengths) < 2:
        return None
    for name, values in (("Q", Q), ("Q²", Q**2), ("the energy", sample.columns["energy"])):
        obs = series.about_own_means(values)
        obs.gamma_method(tau_exp=0)
        means = np.array([obs.r_values[replica] for replica in obs.names])
        between = float((series.lengths * (means - obs.value) ** 2).sum())
        within = obs.dvalue**2 * series.size + 1e-20
        freedom = len(means) - 1
        known_to = max(1.0, series.size / (2 * obs.e_windowsize[series.name] + 1) - len(means))
        if fdtrc(freedom, known_to, between / freedom / within) < _AGREEMENT:
            return (
                f"The chains disagree with each other on {name}, so each has seen only part of the "
                "distribution. Raise n_therm and n_relax, or L_d."
            )
    return None


def bias(sample: Sample) -> str | None:
    charge = sample.reweighted(sample.columns["Q"])
    error = np.sqrt(sample.series.spread(charge).variance)
    if not sample.setup.theory.is_even_in_Q or abs(charge.value) <= _BIAS_SIGMAS * error:
        return None
    return (
        f"⟨Q⟩ = {charge.value:.3g} ± {error:.2g} is far from zero, which it must be at θ = 0. The "
        "chains have not explored all sectors. Raise n_therm, n_relax or L_d."
    )
