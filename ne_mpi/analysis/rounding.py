"""The topological sectors, and the integer Q of models that store only a clover charge.

Smoothing leaves `Q_clover` a little short of an integer. Q is the sector nearest to α Q_clover,
where α is fitted to the whole run. That is why Q is derived here, and is not stored.
"""

import logging
from dataclasses import replace

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.records import Columns
from ne_mpi.storage.folder import StoredRun

log = logging.getLogger(__name__)
_USUAL_ALPHA = 1.25


def nearest_sector(charge: np.ndarray | float, offset: float) -> np.ndarray:
    """Sectors lie at an offset plus the integers, and only a twist has an offset.

    Adding an offset of 0.0 also turns -0.0 into 0.0.
    """
    return np.asarray(np.rint(charge - offset) + offset)


def fit_alpha(clover: np.ndarray, offset: float) -> float:
    """The α from 1 to 2 with the least ⟨(α Q - its nearest sector)²⟩."""
    unsigned = clover if offset else abs(clover)
    Q, counts = np.unique(np.round(unsigned, 3), return_counts=True)

    def scatter(alpha: float) -> float:
        return float(counts @ (alpha * Q - nearest_sector(alpha * Q, offset)) ** 2)

    return float(min(np.linspace(1, 2, 1001), key=scatter))


def with_charge(run: StoredRun) -> StoredRun:
    """The run with its column Q. Each amount of smoothing has its own α."""
    theory, columns = run.setup.theory, run.columns
    if not (theory.is_built_in and "Q_clover" in columns):
        return run
    if theory.is_open:  # There are no sectors.
        return replace(run, columns=columns | {"Q": columns["Q_clover"]})

    def rounded(clover: np.ndarray) -> np.ndarray:
        offset = theory.charge_offset
        return nearest_sector(fit_alpha(clover, offset) * clover, offset)

    found = {"Q": rounded(columns["Q_clover"])}
    if "Q_clover_cooling" in columns:
        found["Q_cooling"] = np.column_stack([*map(rounded, columns["Q_clover_cooling"].T)])
    return replace(run, columns=columns | found)


def with_charge_of_one(
    setup: Setup, values: dict[str, float], run: Columns | None
) -> dict[str, float]:
    """The values of one field with its Q, given the columns of its run if there is one.

    One field cannot tell α. So without a run it gets a Q only if any usual α gives the same.
    """
    theory = setup.theory
    if not (theory.is_built_in and "Q_clover" in values):
        return values
    clover, offset = values["Q_clover"], theory.charge_offset
    if theory.is_open:
        return values | {"Q": clover}
    alpha = fit_alpha(run["Q_clover"], offset) if run else 1.0
    Q = float(nearest_sector(alpha * clover, offset))
    if run or nearest_sector(_USUAL_ALPHA * clover, offset) == Q:
        return values | {"Q": Q, "alpha": alpha}
    log.warning(
        "Q is withheld: Q_clover lies between two sectors, and one field cannot tell by how much "
        "it falls short. Smooth for longer, or measure the whole ensemble with -o."
    )
    return {name: value for name, value in values.items() if name != "Q"}
