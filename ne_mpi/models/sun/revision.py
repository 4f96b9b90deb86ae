"""The integer charge. It needs a factor α that only the whole run determines."""

import logging

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.records import Columns

log = logging.getLogger(__name__)
_USUAL_ALPHA = 1.25


def fit_alpha(clover: np.ndarray) -> float:
    """The α from 1 to 2 with the least ⟨(α Q - round(α Q))²⟩."""
    Q, counts = np.unique(np.round(abs(clover), 3), return_counts=True)
    alphas = np.linspace(1, 2, 1001)
    return float(min(alphas, key=lambda alpha: counts @ (alpha * Q - np.rint(alpha * Q)) ** 2))


def _rounded(clover: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint(fit_alpha(clover) * clover) + 0.0)  # Adding 0.0 turns -0.0 into 0.0.


def revise(setup: Setup, columns: Columns) -> Columns:
    """Q = round(α Q_clover). Each amount of smoothing has its own α."""
    found = {"Q": _rounded(columns["Q_clover"])}
    if "Q_clover_cooling" in columns:
        found["Q_cooling"] = np.column_stack([*map(_rounded, columns["Q_clover_cooling"].T)])
    return found


def revise_one(setup: Setup, values: dict[str, float], run: Columns | None) -> dict[str, float]:
    clover = values["Q_clover"]
    alpha = fit_alpha(run["Q_clover"]) if run else 1.0
    if not run and round(clover) != round(_USUAL_ALPHA * clover):
        log.warning(
            "Q is round(α Q_clover), and one field cannot tell α, so this takes α = 1. An "
            f"ensemble may well give α = {_USUAL_ALPHA}, and so another Q."
        )
    return {"Q": round(alpha * clover) + 0.0, "alpha": alpha}
