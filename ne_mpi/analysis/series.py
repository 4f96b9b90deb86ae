"""Monte Carlo series of one run as pyerrors `Obs`, and errors that include the slow mode."""

import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from ne_mpi.analysis.plotting import load_matplotlib

load_matplotlib()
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
    """The chains of a run as replicas, whose `idl` is the index counted from 1.

    Values are given for the `kept` rows alone. `charge` is the unweighted Q, which shows the slow
    mode.
    """

    def __init__(
        self, name: str, chain: np.ndarray, index: np.ndarray, kept: np.ndarray, charge: np.ndarray
    ) -> None:
        self.name, self._charge = name, charge
        self._idl: dict[str, range] = {}
        held = []
        for rows in np.split(np.arange(len(chain)), _replica_cuts(chain)):
            if kept[rows].any():
                # Discarded rows fill up a replica that is too short, with no fluctuation.
                skip = max(0, min(int(kept[rows].argmax()), len(rows) - SHORTEST_REPLICA))
                first = int(index[rows[0]]) + 1
                self._idl[f"{name}|r{chain[rows[0]]:05d}"] = range(first + skip, first + len(rows))
                held.append(kept[rows[skip:]])
        self._counts = np.concatenate(held)
        self.size, self.lengths = len(self._counts), np.array([len(rows) for rows in held])

    def mean(self, values: np.ndarray) -> Any:
        """An `Obs`, or a plain number if there are too few values for one."""
        if len(values) < SHORTEST_REPLICA:
            return np.mean(values, dtype=float)
        obs = self.about_own_means(values)
        # pyerrors takes fluctuations about each replica's own mean, which hides that chains differ.
        for replica in self._idl:
            obs.deltas[replica] += obs.r_values[replica] - obs.value
            obs.r_values[replica] = obs.value
        return obs

    def about_own_means(self, values: np.ndarray) -> Any:
        filled = np.asarray(values, float)
        if len(values) < self.size:
            filled = np.full(self.size, mean := filled.mean())
            filled[self._counts] += (values - mean) * self.size / len(values)
        parts = np.split(filled, np.cumsum(self.lengths)[:-1])
        return pe.Obs(parts, list(self._idl), list(self._idl.values()))

    def spread(self, obs: Any) -> Spread:
        """The Γ-method, plus what the slow modes add beyond its window.

        Noisy weights close the window early. If the fluctuations have the correlation r with
        an unweighted series s, then their ρ(t) has the tail r² ρ_s(t), which is measured well.
        """
        own = self._windowed(obs)
        if own.variance == 0:
            return own
        replicas = [obs.deltas[replica] for replica in obs.e_content[self.name]]
        deltas, norm = self._deltas(obs), sum(part @ part for part in replicas)
        tails = [(0.0, 0.0)]
        for slow_deltas, slow in self._slow_modes:
            r2 = (deltas @ slow_deltas) ** 2 / (norm * (slow_deltas @ slow_deltas))
            seen = 0.5 + slow.rho[1 : min(own.window, slow.window) + 1].sum()
            tails.append((r2 * (slow.tau - seen), r2 * slow.tau_error))
        tail, tail_error = max(tails) if own.window < self.slowest.window else tails[0]
        variance = _at_least_scatter(own.variance * (1 + tail / own.tau), replicas)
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
        if len(self._charge) >= SHORTEST_REPLICA and self.lengths.max() >= 16 and self.tau_exp > 1:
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
        """At our evolutions. An `Obs` from another load of the run may have more, or fewer."""
        parts = []
        for replica, idl in self._idl.items():
            if isinstance(theirs := obs.idl.get(replica, []), range) and theirs == idl:
                parts.append(obs.deltas[replica])
            else:
                at = dict(zip(theirs, obs.deltas.get(replica, []), strict=True))
                parts.append(np.array([at.get(number, 0.0) for number in idl]))
        return np.concatenate(parts)


def _at_least_scatter(variance: float, replicas: list[np.ndarray]) -> float:
    """The scatter of the chains needs no window. Take it where it is clearly larger."""
    if not (freedom := len(replicas) - 1):
        return variance
    between = sum(deltas.sum() ** 2 / len(deltas) for deltas in replicas)
    scatter = float(between / (freedom * sum(map(len, replicas))))
    return scatter if chdtrc(freedom, freedom * scatter / variance) < _CHAINS_DISAGREE else variance


def _replica_cuts(chain: np.ndarray) -> list[int]:
    """Cut between chains, but join those that are too short for pyerrors."""
    cuts = [0]
    for cut in np.flatnonzero(np.diff(chain)) + 1:
        if min(cut - cuts[-1], len(chain) - cut) >= SHORTEST_REPLICA:
            cuts.append(int(cut))
    return cuts[1:]
