"""The error of a mean over Markov chains: variance = 2 τ Var(x) / n, with τ = ½ + Σ_{t>0} ρ(t).

The Γ-method (Wolff, hep-lat/0306017) ends that sum at a window of a few τ, since later terms add
only noise. A slow mode that is weak, or hidden by noisy weights, lies mostly beyond the window.
There are four ways to see one, and each function below adds what one of them shows:

- `widened`: ρ(t) of the quantity itself stays above zero beyond the window.
- `with_tail_of`: the quantity is correlated with another series, in which the mode is clear.
- `field_by_field`: several fields take turns, and each of them changes slowly.
- `at_least_scatter`: the chains differ more than their errors allow.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # About its use of scipy.odr.
    import pyerrors as pe

_NEAR_SIGMAS = 2  # What counts as significant just beyond the window.
_FAR_SIGMAS = 3  # Further out there are several chances for noise, so more is asked.
_CHAINS_DISAGREE = 0.01  # A p-value.
_FORGOTTEN = 0.25  # An exponential has this mean over four of its decay times.


class Autocorrelation(NamedTuple):
    """The autocorrelation of a quantity in one run, and the variance that follows from it."""

    variance: float
    """The variance of the mean."""
    tau: float
    tau_error: float
    rho: np.ndarray
    window: int
    """The last t of the sum."""

    def with_tau(self, tau: float) -> "Autocorrelation":
        return self._replace(variance=self.variance * tau / self.tau, tau=tau)


class SlowMode(NamedTuple):
    """An unweighted series that shows a slow mode."""

    name: str
    fluctuations: np.ndarray
    autocorrelation: Autocorrelation


def windowed(chains: Sequence[np.ndarray]) -> Autocorrelation:
    """The plain Γ-method of pyerrors, for the fluctuations of each chain about the common mean.

    Time counts the rows that are there. Given their indices, pyerrors would take the least gap as
    its unit of time, and would sum ρ over rows that are missing.
    """
    ensemble = "rows"
    names = [f"{ensemble}|{number}" for number in range(len(chains))]
    obs = pe.Obs(list(chains), names, means=[0.0] * len(chains))
    obs.gamma_method(tau_exp=0, S=2.0)
    return Autocorrelation(
        variance=float(obs.e_dvalue[ensemble]) ** 2,
        tau=float(obs.e_tauint[ensemble]),
        tau_error=float(obs.e_dtauint[ensemble]),
        rho=obs.e_rho[ensemble],
        window=int(obs.e_windowsize[ensemble]),
    )


def widened(own: Autocorrelation, size: int) -> Autocorrelation:
    """Try windows of 3, 9, 27, ... times the length, and take each that adds significantly to τ.

    Where ρ is truly zero, a sum of k of its terms has the error 2 τ √(k / size) at most.
    """
    end = own.window
    sigmas = _NEAR_SIGMAS
    while own.variance and end + 1 < len(own.rho):
        end = min(3 * end + 1, len(own.rho) - 1)
        added = float(own.rho[own.window + 1 : end + 1].sum())
        noise = 2 * own.tau * np.sqrt((end - own.window) / size)
        if added <= sigmas * noise:
            sigmas = _FAR_SIGMAS
            continue
        tau = own.tau + added
        tau_error = tau * float(np.sqrt(2 * (2 * end + 1) / size))  # Madras and Sokal.
        own = own.with_tau(tau)._replace(tau_error=tau_error, window=end)
        sigmas = _NEAR_SIGMAS
    return own


def with_exponential_tail(own: Autocorrelation, tau_exp: float) -> Autocorrelation:
    """Add τ_exp ρ(window + 1), as Schaefer, Sommer and Virotta do (arXiv:1009.5228).

    The tail may not outweigh the part that was measured.
    """
    beyond = own.rho[own.window + 1 : own.window + 2].sum()
    return own.with_tau(own.tau + min(tau_exp * max(beyond, 0), own.tau - 0.5))


def with_tail_of(mode: SlowMode, own: Autocorrelation, correlation: float) -> Autocorrelation:
    """If x = r s + noise, with s the slow mode, then ρ_x(t) = r² ρ_s(t) at large t.

    So x gains r² times that part of the mode's τ which lies beyond its own window.
    """
    slow = mode.autocorrelation
    if slow.window <= own.window:
        return own
    beyond = slow.tau - 0.5 - slow.rho[1 : own.window + 1].sum()
    tau = own.tau + correlation**2 * max(beyond, 0)
    tau_error = max(own.tau_error, correlation**2 * slow.tau_error)
    return own.with_tau(tau)._replace(tau_error=tau_error)


def field_by_field(
    own: Autocorrelation, chains: Sequence[np.ndarray], labels: Sequence[np.ndarray]
) -> Autocorrelation:
    """Add the slow mode of a chain whose R fields take turns. `labels` name each row's field.

    The turns make ρ(t) fall quickly to 1 / R, and its long tail is lost in the noise. But different
    fields are independent, so only pairs of rows with the same label add to ρ(t). Leaving out the
    others takes away most of the noise. The window ends once such pairs have forgotten each other.
    """
    lags = len(own.rho)
    products = np.zeros(lags)
    pairs = np.zeros(lags)
    for fluctuations, label in zip(chains, labels, strict=True):
        products += _same_field_sums(fluctuations, label, lags)
        pairs += _same_field_sums(np.ones(len(label)), label, lags).round()
    variance = products[0] / pairs[0]
    if lags < 2 or not variance:
        return own

    # Whether the pairs up to each lag have a mean correlation below _FORGOTTEN.
    has_forgotten = products[1:].cumsum() < _FORGOTTEN * variance * pairs[1:].cumsum() - 1e-9
    window = 1 + int(has_forgotten.argmax()) if has_forgotten.any() else lags - 1

    all_pairs = np.sum([np.maximum(len(x) - np.arange(lags), 0) for x in chains], axis=0)
    rho = products / (variance * all_pairs)
    tau = 0.5 + float(rho[1 : window + 1].sum())
    if window <= own.window or tau <= own.tau:
        return own
    n_fields = max(len(np.unique(label)) for label in labels)
    tau_error = tau * float(np.sqrt(2 * (2 * window + 1) / (all_pairs[0] * n_fields)))
    return own.with_tau(tau)._replace(tau_error=tau_error, rho=rho, window=window)


def _same_field_sums(x: np.ndarray, label: np.ndarray, lags: int) -> np.ndarray:
    """Σ_i x_i x_i+t over the pairs with equal labels, for t from 0."""
    length = len(x) + lags  # The zeros at the end keep the transform from wrapping around.
    power = sum(abs(np.fft.rfft(x * (label == field), length)) ** 2 for field in np.unique(label))
    return np.fft.irfft(power, length)[:lags]


def at_least_scatter(own: Autocorrelation, chains: Sequence[np.ndarray]) -> Autocorrelation:
    """The scatter of the chains' means needs no window. Take it where it is clearly larger.

    `chains` holds the fluctuations of each about the common mean.
    """
    freedom = len(chains) - 1
    if not freedom:
        return own
    between = sum(chain.sum() ** 2 / len(chain) for chain in chains)
    variance = float(between / (freedom * sum(map(len, chains))))
    if chdtrc(freedom, freedom * variance / own.variance) >= _CHAINS_DISAGREE:
        return own
    return own.with_tau(own.tau * variance / own.variance)
