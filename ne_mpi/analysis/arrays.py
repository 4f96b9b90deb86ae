"""Columns that hold an array for each row."""

import math
from typing import Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.results import Results
from ne_mpi.config.setup import Setup

_MOST_ELEMENTS = 4096  # Each takes some milliseconds.


def common_column(ensemble: Ensemble, name: str) -> np.ndarray | None:
    """None if a run lacks it, or if the runs differ in its shape."""
    try:
        return ensemble[name]
    except (KeyError, ValueError):
        return None


def estimates_of(ensemble: Ensemble, column: np.ndarray) -> Any:
    """Nested lists in the shape of one row, with each element's reweighted mean and its error."""
    if column.ndim > 1:
        return [estimates_of(ensemble, column[:, k]) for k in range(column.shape[1])]
    if np.isfinite(column).all():
        estimate = ensemble.estimate(ensemble.obs(column))
        if math.isfinite(estimate.value + (estimate.error or 0)):
            return estimate._asdict()
    return {"value": None, "error": None}


def add_users_arrays(results: Results, ensemble: Ensemble, setup: Setup) -> None:
    """A complex observable is stored as NAME and NAME_im."""
    functions = [name.partition(":")[2] for name in setup.measurement.observables]
    for name in [function + part for function in functions for part in ("", "_im")]:
        column = common_column(ensemble, name)
        if column is None or column.ndim == 1:
            continue
        if column[0].size <= _MOST_ELEMENTS:
            results.details[name] = estimates_of(ensemble, column)
        else:
            results.warnings.append(
                f"{name} has {column[0].size} elements, and only up to {_MOST_ELEMENTS} are "
                "averaged here. Take those that you need from ne_mpi.load."
            )
