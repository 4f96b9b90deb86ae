"""Least squares on pyerrors `Obs`.

The parameters of a fit are linear combinations of its data. So their errors come from the same
Γ-method as any other, slow modes included, and hold even if the weights are not the best ones.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import chdtrc

from ne_mpi.analysis.estimate import Estimate

Estimator: TypeAlias = Callable[[Any], Estimate]
"""Gives the value and error of an `Obs`, as `Ensemble.estimate` does."""

_LEAST_EIGENVALUE = 1e-8


@dataclass(frozen=True)
class Combination:
    """A function of independent ensembles, with one `Obs` of fluctuations for each.

    One `Obs` could hold them all, but pyerrors' time then grows as the square of their number.
    """

    value: float
    fluctuations: Mapping[Estimator, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, obs: Any, estimate: Estimator) -> "Combination":
        return cls(float(obs), {estimate: obs})

    @cached_property
    def estimate(self) -> Estimate:
        errors = (estimate(obs).error or 0 for estimate, obs in self.fluctuations.items())
        return Estimate(self.value, math.hypot(*errors))

    @property
    def error(self) -> float:
        return self.estimate.error or 0.0

    def with_value(self, value: float) -> "Combination":
        return Combination(float(value), self.fluctuations)

    def __sub__(self, other: "Combination") -> "Combination":
        return weighted_sum([1, -1], [self, other])

    def __pow__(self, power: float) -> "Combination":
        derivative = power * self.value ** (power - 1)
        return weighted_sum([derivative], [self]).with_value(self.value**power)


def weighted_sum(weights: Iterable[float], terms: Iterable[Combination]) -> Combination:
    value = 0.0
    parts: dict[Estimator, list[Any]] = defaultdict(list)
    for weight, term in zip(map(float, weights), terms, strict=True):
        value += weight * term.value
        for estimate, obs in term.fluctuations.items():
            parts[estimate].append(weight * obs)
    return Combination(value, {estimate: sum(own[1:], own[0]) for estimate, own in parts.items()})


class Solution(NamedTuple):
    parameters: list[Any]
    chi2: float
    dof: int

    @property
    def p(self) -> float | None:
        """The chance of a larger χ², if the model is right. None if the fit has no freedom."""
        return float(chdtrc(self.dof, self.chi2)) if self.dof > 0 else None


class DataBlock(NamedTuple):
    """Data that are correlated with each other, but not with those of other blocks."""

    data: Sequence[Combination]
    design: np.ndarray
    """The derivative of each prediction in each parameter."""
    whitening: np.ndarray


def values_of(data: Iterable[Any]) -> np.ndarray:
    return np.array([datum.value for datum in data])


def correlation_matrix(data: Sequence[Any]) -> np.ndarray:
    """The correlations of `Obs` on the same rows, from the covariance Σ_runs Σ_rows δ_i δ_j / n².

    pyerrors' `covariance` normalises each chain by itself, and gives all runs the same weight.
    With short chains its matrix has negative eigenvalues.
    """
    covariance = np.zeros((len(data), len(data)))
    replicas = data[0].e_content
    for run in data[0].mc_names:
        deltas = np.array([np.concatenate([obs.deltas[r] for r in replicas[run]]) for obs in data])
        covariance += deltas @ deltas.T / deltas.shape[1] ** 2
    widths = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / np.outer(widths, widths))


def decorrelating(covariance: np.ndarray) -> np.ndarray:
    """The matrix M that turns data into independent numbers of variance 1, so that χ² = |M r|².

    With the widths σ, and the correlation matrix U diag(λ) Uᵀ, it is diag(λ^-½) Uᵀ diag(1 / σ).
    A direction with λ = 0 only repeats the others, and gets no row.
    """
    widths = np.sqrt(np.diag(covariance))
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(widths, widths))
    kept = eigenvalues > _LEAST_EIGENVALUE
    return np.asarray((vectors[:, kept] / np.sqrt(eigenvalues[kept])).T / widths)


def whitening(data: Sequence[Any], estimate: Estimator) -> np.ndarray:
    """The whitening matrix of several `Obs`, from their errors and their correlation."""
    errors = np.array([estimate(obs).error for obs in data])
    return decorrelating(correlation_matrix(data) * np.outer(errors, errors))


def solve_linear(blocks: Sequence[DataBlock]) -> Solution:
    """The p with the least Σ |M (data - design p)|² over the blocks, as `Combination`s.

    With A the stack of all M design, that is A⁺ M data.
    """
    A = np.vstack([block.whitening @ block.design for block in blocks])
    sizes = np.linalg.norm(A, axis=0)  # Parameters may differ by many orders of magnitude.
    inverse = np.linalg.pinv(A / sizes) / sizes[:, None]
    cuts = np.cumsum([len(block.whitening) for block in blocks])[:-1]
    pairs = zip(np.split(inverse, cuts, axis=1), blocks, strict=True)
    gain = np.hstack([columns @ block.whitening for columns, block in pairs])
    data = [datum for block in blocks for datum in block.data]
    parameters = [weighted_sum(row, data) for row in gain]
    whitened = np.concatenate([block.whitening @ values_of(block.data) for block in blocks])
    residuals = whitened - A @ values_of(parameters)
    return Solution(parameters, float(residuals @ residuals), len(A) - len(parameters))


def fit_line(x: Sequence[float], y: Sequence[Any], estimate: Estimator) -> Solution:
    """The a and b of y = a + b x as `Obs`, where y are correlated `Obs` of one ensemble."""
    data = [Combination.of(obs, estimate) for obs in y]
    design = np.column_stack([np.ones(len(x)), x])
    line = solve_linear([DataBlock(data, design, whitening(y, estimate))])
    return line._replace(parameters=[p.fluctuations[estimate] for p in line.parameters])
