"""The error of a mean over Markov chains: variance = 2 τ Var(x) / n, with τ = ½ + Σ_{t>0} ρ(t).

The Γ-method (Wolff, hep-lat/0306017) ends that sum at a window of a few τ, since later terms add
only noise. A slow mode that is weak, or hidden by noisy weights, lies mostly beyond the window.
There are four ways to see one, and each function below adds what one of them shows:

- `widened`: ρ(t) of the quantity itself stays above zero beyond the window.
- `with_tail_of`: the quantity is correlated with another series, in which the mode is clear.
- `field_by_field`: several fields take turns, and each of them changes slowly.
- `at_least_scatter`: the chains differ more than their errors allow.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

_NEAR_SIGMAS = 2  # What counts as significant just beyond the window.
_FAR_SIGMAS = 3  # Further out there are several chances for noise, so more is asked.
_CHAINS_DISAGREE = 0.01  # A p-value.
_FORGOTTEN = 0.25  # An exponential has this mean over four of its decay times.


class Spread(NamedTuple):
    """What the fluctuations of one run say about a quantity."""

    variance: float
    """Of the mean."""
    tau: float
    tau_error: float
    rho: np.ndarray
    window: int
    """The last t of the sum."""

    def with_tau(self, tau: float) -> "Spread":
        return self._replace(variance=self.variance * tau / self.tau, tau=tau)


class Witness(NamedTuple):
    """An unweighted series that shows a slow mode."""

    name: str
    fluctuations: np.ndarray
    spread: Spread


def windowed(obs: Any, ensemble: str) -> Spread:
    """The plain Γ-method of pyerrors."""
    obs.gamma_method(tau_exp=0, S=2.0)
    return Spread(
        variance=float(obs.e_dvalue[ensemble]) ** 2,
        tau=float(obs.e_tauint[ensemble]),
        tau_error=float(obs.e_dtauint[ensemble]),
        rho=obs.e_rho[ensemble],
        window=int(obs.e_windowsize[ensemble]),
    )


def widened(spread: Spread, size: int) -> Spread:
    """Try windows of 3, 9, 27, ... times the length, and take each that adds significantly to τ.

    Where ρ is truly zero, a sum of k of its terms has the error 2 τ √(k / size) at most.
    """
    end = spread.window
    sigmas = _NEAR_SIGMAS
    while spread.variance and end + 1 < len(spread.rho):
        end = min(3 * end + 1, len(spread.rho) - 1)
        added = float(spread.rho[spread.window + 1 : end + 1].sum())
        noise = 2 * spread.tau * np.sqrt((end - spread.window) / size)
        if added <= sigmas * noise:
            sigmas = _FAR_SIGMAS
            continue
        tau = spread.tau + added
        tau_error = tau * float(np.sqrt(2 * (2 * end + 1) / size))  # Madras and Sokal.
        spread = spread.with_tau(tau)._replace(tau_error=tau_error, window=end)
        sigmas = _NEAR_SIGMAS
    return spread


def with_exponential_tail(spread: Spread, tau_exp: float) -> Spread:
    """Add τ_exp ρ(window + 1), as Schaefer, Sommer and Virotta do (arXiv:1009.5228).

    The tail may not outweigh the part that was measured.
    """
    beyond = spread.rho[spread.window + 1 : spread.window + 2].sum()
    return spread.with_tau(spread.tau + min(tau_exp * max(beyond, 0), spread.tau - 0.5))


def with_tail_of(witness: Witness, own: Spread, correlation: float) -> Spread:
    """If x = r s + noise, with s the witness, then ρ_x(t) = r² ρ_s(t) at large t.

    So x gains r² times that part of the witness's τ which lies beyond its own window.
    """
    slow = witness.spread
    if slow.window <= own.window:
        return own
    beyond = slow.tau - 0.5 - slow.rho[1 : own.window + 1].sum()
    tau = own.tau + correlation**2 * max(beyond, 0)
    tau_error = max(own.tau_error, correlation**2 * slow.tau_error)
    return own.with_tau(tau)._replace(tau_error=tau_error)


def field_by_field(
    spread: Spread, chains: Sequence[np.ndarray], labels: Sequence[np.ndarray]
) -> Spread:
    """For a chain whose R fields take turns to be measured. `labels` say which one each row is.

    The turns make ρ(t) fall quickly to 1 / R, and its long tail is lost in the noise. But different
    fields are independent, so only pairs of rows with the same label add to ρ(t). Leaving out the
    others takes away most of the noise. The window ends once such pairs have forgotten each other.
    """
    lags = len(spread.rho)
    products = np.zeros(lags)
    pairs = np.zeros(lags)
    for fluctuations, label in zip(chains, labels, strict=True):
        products += _same_field_sums(fluctuations, label, lags)
        pairs += _same_field_sums(np.ones(len(label)), label, lags).round()
    variance = products[0] / pairs[0]
    if lags < 2 or not variance:
        return spread

    # Whether the pairs up to each lag have a mean correlation below _FORGOTTEN.
    has_forgotten = products[1:].cumsum() < _FORGOTTEN * variance * pairs[1:].cumsum() - 1e-9
    window = 1 + int(has_forgotten.argmax()) if has_forgotten.any() else lags - 1

    all_pairs = np.sum([np.maximum(len(x) - np.arange(lags), 0) for x in chains], axis=0)
    rho = products / (variance * all_pairs)
    tau = 0.5 + float(rho[1 : window + 1].sum())
    if window <= spread.window or tau <= spread.tau:
        return spread
    n_fields = max(len(np.unique(label)) for label in labels)
    tau_error = tau * float(np.sqrt(2 * (2 * window + 1) / (all_pairs[0] * n_fields)))
    return spread.with_tau(tau)._replace(tau_error=tau_error, rho=rho, window=window)


def _same_field_sums(x: np.ndarray, label: np.ndarray, lags: int) -> np.ndarray:
    """Σ_i x_i x_i+t over the pairs with equal labels, for t from 0."""
    length = len(x) + lags  # The zeros at the end keep the transform from wrapping around.
    power = sum(abs(np.fft.rfft(x * (label == field), length)) ** 2 for field in np.unique(label))
    return np.fft.irfft(power, length)[:lags]


def at_least_scatter(spread: Spread, chains: Sequence[np.ndarray]) -> Spread:
    """The scatter of the chains' means needs no window. Take it where it is clearly larger.

    `chains` holds the fluctuations of each about the common mean.
    """
    freedom = len(chains) - 1
    if not freedom:
        return spread
    between = sum(chain.sum() ** 2 / len(chain) for chain in chains)
    variance = float(between / (freedom * sum(map(len, chains))))
    if chdtrc(freedom, freedom * variance / spread.variance) >= _CHAINS_DISAGREE:
        return spread
    return spread.with_tau(spread.tau * variance / spread.variance)
