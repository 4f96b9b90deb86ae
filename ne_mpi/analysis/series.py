"""Monte Carlo series of one run as pyerrors `Obs`, and errors that include the slow mode."""

import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # About its use of scipy.odr.
    import pyerrors as pe

SHORTEST_REPLICA = 5
_CHAINS_DISAGREE = 0.01
_SIGNIFICANT = 2  # Standard errors.


class Spread(NamedTuple):
    """What the fluctuations of one run say about a quantity."""

    variance: float
    """Of the mean."""
    tau: float
    tau_error: float
    rho: np.ndarray
    window: int


class Series:
    """The chains of a run as replicas. `charge` is the unweighted Q, which shows the slow mode."""

    def __init__(self, name: str, chain: np.ndarray, charge: np.ndarray) -> None:
        self.name, self.size, self._charge = name, len(chain), charge
        self._cuts = _replica_cuts(chain)
        self._replicas = [f"{name}|r{k:05d}" for k in range(len(self._cuts) + 1)]
        self.lengths = np.diff([0, *self._cuts, self.size])

    def mean(self, values: np.ndarray) -> Any:
        """An `Obs`, or a plain number if there are too few values for one."""
        if self.size < SHORTEST_REPLICA:
            return np.mean(values, dtype=float)
        obs = self.about_own_means(values)
        # pyerrors takes fluctuations about each replica's own mean, which hides that chains differ.
        for replica in self._replicas:
            obs.deltas[replica] += obs.r_values[replica] - obs.value
            obs.r_values[replica] = obs.value
        return obs

    def about_own_means(self, values: np.ndarray) -> Any:
        return pe.Obs(np.split(np.asarray(values, float), self._cuts), self._replicas)

    def spread(self, obs: Any) -> Spread:
        """The Γ-method, plus what the slow modes add beyond its window.

        Noisy weights close the window early. If the fluctuations have the correlation r with
        an unweighted series s, then their ρ(t) has the tail r² ρ_s(t), which is measured well.
        """
        own, deltas = self._windowed(obs), self._deltas(obs)
        if own.variance == 0:
            return own
        tails = [(0.0, 0.0)]
        for slow_deltas, slow in self._slow_modes:
            r2 = (deltas @ slow_deltas) ** 2 / (deltas @ deltas * (slow_deltas @ slow_deltas))
            seen = 0.5 + slow.rho[1 : min(own.window, slow.window) + 1].sum()
            tails.append((r2 * (slow.tau - seen), r2 * slow.tau_error))
        tail, tail_error = max(tails) if own.window < self.slowest.window else tails[0]
        variance = self._at_least_scatter(own.variance * (1 + tail / own.tau), deltas)
        tau = own.tau * variance / own.variance
        return own._replace(variance=variance, tau=tau, tau_error=max(own.tau_error, tail_error))

    @property
    def slowest(self) -> Spread:
        spreads = [spread for _, spread in self._slow_modes]
        return max(spreads, key=lambda s: s.tau, default=Spread(0.0, 0.5, 0.0, np.ones(1), 0))

    @cached_property
    def tau_exp(self) -> float:
        """The decay time of Q's autocorrelation, without the part that is white noise."""
        charge = self._widened(self.mean(self._charge))
        if charge.window < 1 or charge.rho[1] < 3 / np.sqrt(self.size):
            return 0.0
        return float(max(charge.tau - 0.5, 0) / charge.rho[1])

    def lend_tail_to_pyerrors(self) -> None:
        """Let a plain `gamma_method()` attach the tail too, in pyerrors' more cautious way."""
        if self.size >= SHORTEST_REPLICA and self.lengths.max() >= 16 and self.tau_exp > 1:
            pe.Obs.tau_exp_dict[self.name] = self.tau_exp
        else:
            pe.Obs.tau_exp_dict.pop(self.name, None)

    @cached_property
    def _slow_modes(self) -> list[tuple[np.ndarray, Spread]]:
        """Unweighted Q and Q², with the tail of Schaefer, Sommer and Virotta (arXiv:1009.5228)."""
        modes = []
        for values in (self._charge, self._charge**2):
            obs = self.mean(values)
            spread = self._widened(obs)
            if spread.variance > 0:
                beyond = spread.rho[spread.window + 1 : spread.window + 2].sum()
                tail = min(self.tau_exp * max(beyond, 0), spread.tau - 0.5)
                modes.append((self._deltas(obs), spread._replace(tau=spread.tau + tail)))
        return modes

    def _windowed(self, obs: Any) -> Spread:
        obs.gamma_method(tau_exp=0, S=2.0)
        name = self.name
        return Spread(
            float(obs.e_dvalue[name]) ** 2,
            float(obs.e_tauint[name]),
            float(obs.e_dtauint[name]),
            obs.e_rho[name],
            int(obs.e_windowsize[name]),
        )

    def _widened(self, obs: Any) -> Spread:
        """Treble the window for as long as that adds significantly to τ.

        A slow mode of small amplitude is cut off even without weights. In PTBC it is about
        1 / n_replicas, since the measured replica holds the slowly changing fields in turn.
        """
        spread = self._windowed(obs)
        while len(further := spread.rho[spread.window + 1 : 3 * spread.window + 2]):
            if further.sum() <= _SIGNIFICANT * 2 * spread.tau * np.sqrt(len(further) / self.size):
                break
            tau, window = spread.tau + float(further.sum()), spread.window + len(further)
            error = tau * float(np.sqrt(2 * (2 * window + 1) / self.size))
            spread = Spread(spread.variance * tau / spread.tau, tau, error, spread.rho, window)
        return spread

    def _deltas(self, obs: Any) -> np.ndarray:
        return np.concatenate([obs.deltas[replica] for replica in self._replicas])

    def _at_least_scatter(self, variance: float, deltas: np.ndarray) -> float:
        """The scatter of the chains needs no window. Take it where it is clearly larger."""
        freedom = len(self._cuts)
        if not freedom:
            return variance
        sums = np.add.reduceat(deltas, [0, *self._cuts])
        scatter = float((sums**2 / self.lengths).sum() / (freedom * self.size))
        return (
            scatter
            if chdtrc(freedom, freedom * scatter / variance) < _CHAINS_DISAGREE
            else variance
        )


def _replica_cuts(chain: np.ndarray) -> list[int]:
    """Cut between chains, but join those that are too short for pyerrors."""
    cuts = [0]
    for cut in np.flatnonzero(np.diff(chain)) + 1:
        if min(cut - cuts[-1], len(chain) - cut) >= SHORTEST_REPLICA:
            cuts.append(int(cut))
    return cuts[1:]
