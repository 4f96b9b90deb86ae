"""Least squares on pyerrors `Obs`.

The parameters are `Obs` too: linear combinations of the data. So their errors come from the same
Γ-method as any other, slow modes included, and hold even if the weights are not the best ones.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import chdtrc

from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.series import pe

Estimator: TypeAlias = Callable[[Any], Estimate]
"""Gives the value and error of an `Obs`, as `Ensemble.estimate` does."""

_LEAST_EIGENVALUE = 1e-8
_MOST_ROUNDS = 20
_SETTLED = 1e-3  # In errors of the slope.


class Solution(NamedTuple):
    parameters: list[Any]
    chi2: float
    dof: int

    @property
    def p(self) -> float | None:
        """The chance of a larger χ², if the model is right. None if the fit has no freedom."""
        return float(chdtrc(self.dof, self.chi2)) if self.dof > 0 else None


def values_of(observables: Sequence[Any]) -> np.ndarray:
    return np.array([float(obs) for obs in observables])


def whitening(data: Sequence[Any], estimate: Estimator) -> np.ndarray:
    """The matrix M that turns the data into independent numbers of error 1, so χ² = |M r|².

    With the errors σ, and the correlation matrix U diag(λ) Uᵀ, it is diag(λ^-½) Uᵀ diag(1 / σ).
    A direction with λ = 0 only repeats the others, and gets no row.
    """
    errors = np.array([estimate(obs).error for obs in data])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # About λ = 0.
        correlation = pe.covariance(list(data), correlation=True)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    kept = eigenvalues > _LEAST_EIGENVALUE
    return np.asarray((vectors[:, kept] / np.sqrt(eigenvalues[kept])).T / errors)


def solve_linear(design: np.ndarray, data: Sequence[Any], M: np.ndarray) -> Solution:
    """The p with the least |M (data - design p)|², which is (M design)⁺ M data."""
    gain = np.linalg.pinv(M @ design) @ M
    parameters = [sum(float(g) * obs for g, obs in zip(row, data, strict=True)) for row in gain]
    residuals = M @ (values_of(data) - design @ values_of(parameters))
    return Solution(parameters, float(residuals @ residuals), len(M) - len(parameters))


def fit_line(x: Sequence[Any], y: Sequence[Any], estimate: Estimator) -> Solution:
    """The a and b of y = a + b x, where each x is a number or an `Obs`.

    The residual y - a - b x has the variance Var y - 2 b Cov(x, y) + b² Var x. So move each y
    along the line to the mean of its x: y - b (x - x̄) has the value of y and the fluctuations of
    the residual, and x̄ has none. This needs b, so it is repeated until b settles.
    """
    means = values_of(x)
    design = np.column_stack([np.ones(len(x)), means])
    slope = float(np.polyfit(means, values_of(y), 1)[0])
    for _ in range(_MOST_ROUNDS):
        moved = [y_i - slope * (x_i - float(x_i)) for x_i, y_i in zip(x, y, strict=True)]
        line = solve_linear(design, moved, whitening(moved, estimate))
        found = estimate(line.parameters[1])
        if abs(found.value - slope) <= _SETTLED * (found.error or 0):
            break
        slope = found.value
    return line
