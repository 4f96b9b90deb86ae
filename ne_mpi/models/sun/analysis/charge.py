"""Whether the rounded charge can be trusted, and how χ settles as the field is smoothed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.config.setup import Setup
from ne_mpi.models.sun.analysis.scales import flow_times
from ne_mpi.models.sun.revision import fit_alpha

_AMBIGUOUS = 0.3  # A distance from the nearest allowed charge.
_MOST_AMBIGUOUS = 0.15  # With no peaks at all, 40% lie further from it.
_MOST_STEPS = 200


def annotate_rounding(results: Results, samples: Sequence[Sample]) -> None:
    theory = samples[0].setup.theory
    if theory.is_open:
        return
    for sample in samples:
        alpha = fit_alpha(sample.with_discarded["Q_clover"], theory.charge_offset)
        results.details |= {"alpha": alpha} if len(samples) == 1 else {}
        distance = abs(alpha * sample.columns["Q_clover"] - sample.columns["Q"])
        if (share := np.mean(distance > _AMBIGUOUS)) > _MOST_AMBIGUOUS:
            kind, one = (
                ("fractional", "a sector") if theory.charge_offset else ("integer", "an integer")
            )
            results.warnings.append(
                (f"{sample.path}: " if len(samples) > 1 else "")
                + f"The {kind} Q is ambiguous: {share:.0%} of the values of α Q_clover are more "
                f"than {_AMBIGUOUS} from {one}. Smooth for longer, or raise beta."
            )


def annotate(results: Results, ensemble: Ensemble, setup: Setup) -> None:
    """With open boundaries the variance of the whole charge is not V χ, so there is no curve."""
    if setup.theory.is_open:
        return
    if "Q_flow" in ensemble.names:
        times = flow_times(ensemble, setup)
        results.details["chi_flow"] = _chi_along(ensemble, setup, "Q_flow", "t", times)
    if "Q_clover_cooling" in ensemble.names:
        steps = _cooling_steps(ensemble)
        curve = _chi_along(ensemble, setup, "Q_clover_cooling", "step", steps)
        results.details["chi_cooling"] = curve


def _cooling_steps(ensemble: Ensemble) -> np.ndarray:
    """Runs that do not store them have every step."""
    if "cooling_step" in ensemble.names:
        return np.asarray(ensemble["cooling_step"][0], int)
    return np.arange(ensemble["Q_clover_cooling"].shape[1])


def _chi_along(
    ensemble: Ensemble, setup: Setup, column: str, key: str, amounts: np.ndarray
) -> list[dict[str, Any]]:
    """Var(Q_clover) / V, unrounded, at each amount of smoothing. A long list is thinned."""
    charges = ensemble[column]
    volume = float(ensemble["volume"][0])
    curve = []
    for k in np.unique(np.linspace(0, len(amounts) - 1, _MOST_STEPS + 1).round().astype(int)):
        variance = ensemble.obs(charges[:, k] ** 2)
        if not setup.theory.is_even_in_Q:
            variance = variance - ensemble.obs(charges[:, k]) ** 2
        curve.append({key: amounts[k].item()} | ensemble.estimate(variance / volume)._asdict())
    return curve
