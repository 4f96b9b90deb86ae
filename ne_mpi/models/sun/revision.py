"""The charge of a sector. It needs a factor α that only the whole run determines."""

import logging

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.models.sun.theory import GaugeTheory
from ne_mpi.records import Columns

log = logging.getLogger(__name__)
_USUAL_ALPHA = 1.25


def nearest_sector(charge: np.ndarray | float, offset: float) -> np.ndarray:
    """The nearest offset + integer. Adding an offset of 0.0 also turns -0.0 into 0.0."""
    return np.asarray(np.rint(charge - offset) + offset)


def fit_alpha(clover: np.ndarray, offset: float) -> float:
    """The α from 1 to 2 with the least ⟨(α Q - its nearest sector)²⟩."""
    unsigned = clover if offset else abs(clover)
    Q, counts = np.unique(np.round(unsigned, 3), return_counts=True)

    def scatter(alpha: float) -> float:
        return float(counts @ (alpha * Q - nearest_sector(alpha * Q, offset)) ** 2)

    return float(min(np.linspace(1, 2, 1001), key=scatter))


def revise(setup: Setup, columns: Columns) -> Columns:
    """Q is the sector nearest to α Q_clover. Each amount of smoothing has its own α."""
    theory = setup.section(GaugeTheory)
    if theory.is_open:
        return _unrounded(theory, columns)

    def rounded(clover: np.ndarray) -> np.ndarray:
        offset = theory.charge_offset
        return nearest_sector(fit_alpha(clover, offset) * clover, offset)

    found = {"Q": rounded(columns["Q_clover"])}
    if "Q_clover_cooling" in columns:
        found["Q_cooling"] = np.column_stack([*map(rounded, columns["Q_clover_cooling"].T)])
    return found


def _unrounded(theory: GaugeTheory, columns: Columns) -> Columns:
    """Open boundaries have no sectors.

    Charge moves quickly near them, and slowly in the middle. As a column, the square of the middle
    charge is searched for slow modes, so every error and the cost get its tail.
    """
    found = {"Q": columns["Q_clover"]}
    if "Q_slices" in columns:
        found["Q2_middle"] = columns["Q_slices"][:, theory.middle].sum(axis=1) ** 2
    return found


def revise_one(setup: Setup, values: dict[str, float], run: Columns | None) -> dict[str, float]:
    clover = values["Q_clover"]
    if setup.theory.is_open:
        return {"Q": clover}
    offset = setup.theory.charge_offset
    alpha = fit_alpha(run["Q_clover"], offset) if run else 1.0
    Q = float(nearest_sector(alpha * clover, offset))
    if not run and nearest_sector(_USUAL_ALPHA * clover, offset) != Q:
        log.warning(
            "Q is round(α Q_clover), and one field cannot tell α, so this takes α = 1. An "
            f"ensemble may well give α = {_USUAL_ALPHA}, and so another Q."
        )
    return {"Q": Q, "alpha": alpha}
