"""The cumulants of Q at imaginary θ: as measured, as predicted, and their weights in a fit.

At real θ, the free energy per site is ½ χ θ² (1 + b₂ θ² + b₄ θ⁴ + ...). A run has the weight
exp(θ Q_bare), which acts on the integer charge as exp(x Q) with x = Z θ. That is the real angle
-i x, so

    ln ⟨exp(x Q)⟩ / V = ½ χ x² (1 - b₂ x² + b₄ x⁴ - ...),

and the n-th cumulant k_n / V is the n-th derivative of this in x. See Bonati, D'Elia and
Scapellato, arXiv:1512.01544. One constant Z holds only up to lattice artefacts, so the b₂ of such a
fit and that of a run at θ = 0 need agree only in the continuum limit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import logsumexp, softmax

from ne_mpi.analysis.fits.least_squares import Combination, decorrelating, weighted_sum
from ne_mpi.analysis.fits.points import Point, SmoothedRuns
from ne_mpi.errors import InputError

ORDERS = (1, 2, 3, 4)
_FEWEST_SECTORS = 3
_UNSEEN = 1e-9  # A variance, in units of the pooled one.


class Cumulants:
    """k_n / V of one point. If Q and -Q are equally likely, the odd ones tell nothing."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.theta = point.theory.theta
        self.volume = float(point.parts[0].ensemble["volume"][0])
        self.orders = ORDERS[1::2] if point.theory.is_even_in_Q else ORDERS
        measured = {part: _measured(part) for part in point.parts}
        means = point.mean(lambda part: np.array([measured[part][n] for n in self.orders]))
        self.obs = [k / self.volume for k in means]
        self.data = [Combination.of(obs, point.estimate) for obs in self.obs]

    def shares(self, sectors: np.ndarray) -> np.ndarray:
        """The measured P(Q)."""

        def of_part(part: SmoothedRuns) -> np.ndarray:
            places = np.searchsorted(sectors, part.ensemble["Q"])
            return np.bincount(places, part.ensemble.weights, len(sectors)) / len(places)

        P = self.point.mean(of_part)
        return np.asarray((P + P[::-1]) / 2 if self.point.theory.is_even_in_Q else P)

    def covariance(self, sectors: np.ndarray, P: np.ndarray) -> np.ndarray:
        """n times that of these cumulants in n independent draws from P(Q)."""
        d = sectors - P @ sectors
        m2, m3, m4 = (P @ d**n for n in (2, 3, 4))
        by_order = {  # What one draw adds to each, to first order.
            1: d,
            2: d**2 - m2,
            3: d**3 - m3 - 3 * m2 * d,
            4: d**4 - m4 - 4 * m3 * d - 6 * m2 * (d**2 - m2),
        }
        changes = np.array([by_order[n] for n in self.orders]) / self.volume
        return np.asarray((changes * P) @ changes.T)


def _measured(part: SmoothedRuns) -> dict[int, Any]:
    """k_n by n, as `Obs`."""
    ensemble = part.ensemble
    Q = ensemble["Q"]
    if (count := len(np.unique(Q))) < _FEWEST_SECTORS:
        raise InputError(
            f"{part.name}: Q takes only {count} value(s), too few for four cumulants. Leave the "
            "run out, or make it longer or larger."
        )
    if ensemble.setup.theory.is_even_in_Q:
        m2 = ensemble.obs(Q**2)
        return {2: m2, 4: ensemble.obs(Q**4) - 3 * m2**2}
    # About the mean, m₁ is zero but fluctuates. So only its first power adds to an error.
    centre = float(ensemble.obs(Q))
    m1, m2, m3, m4 = (ensemble.obs((Q - centre) ** n) for n in ORDERS)
    return {1: centre + m1, 2: m2, 3: m3 - 3 * m2.value * m1, 4: m4 - 4 * m3.value * m1 - 3 * m2**2}


def predicted(parameters: np.ndarray, order: int, theta: Any) -> Any:
    """k_order / V, for the parameters χ, Z, b₂, b₄, ..."""
    chi, Z, *b = parameters
    coefficients = np.zeros(2 * len(b) + 3, parameters.dtype)
    coefficients[2::2] = [(-1) ** n * b_2n for n, b_2n in enumerate([1, *b])]
    return chi / 2 * polynomial.polyval(Z * theta, polynomial.polyder(coefficients, order))


def pooled_whitenings(points: Sequence[Cumulants], parameters: np.ndarray) -> list[np.ndarray]:
    """The weights of each point, from the P(Q) that all points together give at its θ.

    A run that has missed the rare large charges finds a low k₄, and a small error too. Weighted by
    their own errors, such runs pull b₂ up: by more than its error with a few hundred samples at
    each θ, and the more so the more θ there are.

    Run j has n_j samples of P_j(Q) = P_0(Q) exp(x_j Q - f_j), with f_j = ln ⟨exp(x_j Q)⟩. Since
    P_0 is even, P_0(Q) = Σ_j n_j [P_j(Q) + P_j(-Q)] / Σ_j 2 n_j cosh(x_j Q) exp(-f_j).
    """
    seen = np.concatenate([np.unique(p.ensemble["Q"]) for own in points for p in own.point.parts])
    sectors = np.union1d(seen, -seen)
    shares = np.array([own.shares(sectors) for own in points])
    n = np.array([sum(sample.worth for sample in own.point.samples) for own in points])
    thetas = np.array([own.theta for own in points])
    xQ = parameters[1] * np.outer(thetas, sectors)
    f = points[0].volume * predicted(parameters, 0, thetas)
    expected = logsumexp(np.logaddexp(xQ, -xQ) - f[:, None], axis=0, b=n[:, None])
    log_P0 = np.log(n @ (shares + shares[:, ::-1]) + np.finfo(float).tiny) - expected

    found = []
    for own, P, exponent, count in zip(points, shares, xQ, n, strict=True):
        # Each row of M gives a number whose variance is 1 in one draw from the pooled P(Q).
        # The run's own error of it, over its own variance, says how many draws the run is worth.
        M = decorrelating(own.covariance(sectors, softmax(log_P0 + exponent)))
        variances = np.diag(M @ own.covariance(sectors, P) @ M.T)
        draws = [
            variance / weighted_sum(row, own.data).error ** 2 if variance > _UNSEEN else count
            for row, variance in zip(M, variances, strict=True)
        ]
        found.append(M * np.sqrt(draws)[:, None])
    return found
