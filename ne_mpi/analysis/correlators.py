"""The lightest mass in a set of operators on time slices, by the variational method.

A column O[row, x0, operator, component] gives the matrix

    C_ij(t) = ⟨O_i(x0) O_j(x0 + t)⟩,

as a mean over x0 and the components. An operator with a single component may have a vacuum value,
which is taken off first. The combination v·O with the largest v C(1) v / v C(0) v is the one
that excited states disturb least. Its effective mass falls to the lightest mass as t grows.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ne_mpi.analysis.autocorrelation import pe
from ne_mpi.analysis.ensemble import Ensemble

_LEAST_EIGENVALUE = 1e-5  # Of the normalised C(0). Below it, an operator only repeats the others.
_CLEAR_SIGMAS = 3
_FLAT_SIGMAS = 2
_NOISIEST_MASS = 0.2  # A relative error.


class EffectiveMasses(NamedTuple):
    effective: list[Any]
    """The masses between t and t + 1, from t = 0 on, while C falls and is 3 errors above zero."""
    t: int | None
    """Where the plateau begins, if there is one."""
    mass: Any
    """The effective mass there, or None. Its error includes what is left of excited states."""


def correlator_matrix(ensemble: Ensemble, name: str) -> Any:
    """C_ij(t) of a column, as a pyerrors `Corr` over all times."""
    operators = _without_vacuum(ensemble, ensemble[name])
    L0 = operators.shape[1]
    half = [ensemble.obs(_products(operators, t)) for t in range(L0 // 2 + 1)]
    return pe.Corr([half[min(t, L0 - t)] for t in range(L0)])


def lightest_mass(ensemble: Ensemble, column: np.ndarray) -> EffectiveMasses:
    operators = _without_vacuum(ensemble, column)
    best = np.einsum("rxik,i->rxk", operators, _best_combination(ensemble, operators))[:, :, None]
    L0 = operators.shape[1]
    clear: list[Any] = []
    for t in range(L0 // 2 + 1):
        C = ensemble.obs(_products(best, t)[:, 0, 0])
        value, error = ensemble.estimate(C)
        if not error or value < _CLEAR_SIGMAS * error or (clear and value >= float(clear[-1])):
            break
        clear.append(C)
    effective = [_cosh_mass(clear[t] / clear[t + 1], L0 / 2 - t) for t in range(len(clear) - 1)]
    if (start := _first_flat(ensemble, effective)) is None:
        return EffectiveMasses(effective, None, None)
    # Its fluctuations are stretched, so that the larger error goes on into all that is derived.
    m, error = ensemble.estimate(effective[start])
    stretch = np.hypot(1, _excited_part(effective, start) / (error or 1))
    return EffectiveMasses(effective, start, m + stretch * (effective[start] - m))


def _without_vacuum(ensemble: Ensemble, column: np.ndarray) -> np.ndarray:
    """The error of the mean drops out of ⟨(O - ⟨O⟩) (O - ⟨O⟩)⟩, whose slope in ⟨O⟩ is zero."""
    if column.ndim != 4:
        raise ValueError("A correlator needs a column of the shape [x0, operator, component].")
    if column.shape[3] > 1:
        return column
    return np.asarray(column - np.average(column.mean(axis=1), axis=0, weights=ensemble.weights))


def _products(operators: np.ndarray, t: int) -> np.ndarray:
    """[row, i, j], made symmetric."""
    _, L0, _, components = operators.shape
    later = np.roll(operators, -t, axis=1)
    sums = np.einsum("rxik,rxjk->rij", operators, later, optimize=True)
    return np.asarray((sums + sums.swapaxes(1, 2)) / (2 * L0 * components))


def _best_combination(ensemble: Ensemble, operators: np.ndarray) -> np.ndarray:
    """Solve C(1) v = λ C(0) v, in a basis in which C(0) is 1."""
    C0, C1 = (np.average(_products(operators, t), 0, ensemble.weights) for t in (0, 1))
    size = np.sqrt(np.diag(C0)) + 1e-100
    eigenvalues, vectors = np.linalg.eigh(C0 / np.outer(size, size))
    kept = eigenvalues > _LEAST_EIGENVALUE
    if not kept.any():  # A cold field.
        return np.zeros(len(size))
    basis = vectors[:, kept] / np.sqrt(eigenvalues[kept]) / size[:, None]
    return np.asarray(basis @ np.linalg.eigh(basis.T @ C1 @ basis)[1][:, -1])


def _cosh_mass(ratio: Any, to_middle: float) -> Any:
    """The m with C(t) / C(t + 1) = cosh m d / cosh m (d - 1), where d = L0 / 2 - t."""

    def log_ratio(m: float) -> float:
        far, near = m * to_middle, m * (to_middle - 1)
        return float(np.logaddexp(far, -far) - np.logaddexp(near, -near))

    wanted = np.log(ratio)
    m = brentq(lambda m: log_ratio(m) - float(wanted), 0, float(wanted) + 1)
    # To first order, a fluctuation of the ratio moves m by that over the slope of log_ratio.
    slope = to_middle * np.tanh(m * to_middle) - (to_middle - 1) * np.tanh(m * (to_middle - 1))
    return m + (wanted - float(wanted)) / slope


def _excited_part(effective: list[Any], t: int) -> float:
    """An estimate of what excited states still add to the effective mass at t.

    The next mass cannot show that, since its error is larger. The fall from the mass before can. If
    the states that remain are twice as heavy as the lightest, their part shrinks by exp(-m) in each
    step, and so what is left of it is that fall over exp(m) - 1.
    """
    before, m = float(effective[t - 1]), float(effective[t])
    return max(before - m, 0.0) / float(np.expm1(m))


def _first_flat(ensemble: Ensemble, effective: list[Any]) -> int | None:
    """The first t from 1 on at which excited states have fallen below the statistical error.

    Every state adds a positive term to C, so the true effective mass never rises. Of the later
    masses only falls are tested, since a rise is noise.
    """
    for t in range(1, len(effective)):
        m, error = ensemble.estimate(effective[t])
        if not error or error > _NOISIEST_MASS * m:
            return None
        falls = (ensemble.estimate(effective[t] - later) for later in effective[t + 1 :])
        stays_flat = all(fall <= _FLAT_SIGMAS * (own or 0) for fall, own in falls)
        if stays_flat and _excited_part(effective, t) <= error:
            return t
    return None
