"""The Monte Carlo series of one run as pyerrors `Obs`, and their errors."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ne_mpi.analysis import autocorrelation
from ne_mpi.analysis.autocorrelation import Autocorrelation, SlowMode, pe

SHORTEST_REPLICA = 5
"""pyerrors takes no shorter one."""
_OF_THE_CHARGE = ("Q", "Q²")
_UNCORRELATED = SlowMode("Q", np.zeros(0), Autocorrelation(0.0, 0.5, 0.0, np.ones(1), 0))


class Series:
    """The chains of a run as the replicas of pyerrors, whose `idl` is the index counted from 1.

    Values are given for the `kept` rows alone. The `unweighted` ones are searched for slow modes,
    and the first of them is the charge. `labels` tell the fields apart, if a chain has several.
    """

    def __init__(
        self,
        name: str,
        chain: np.ndarray,
        index: np.ndarray,
        kept: np.ndarray,
        unweighted: Mapping[str, np.ndarray],
        labels: np.ndarray | None = None,
    ) -> None:
        self.name = name
        self._labels = labels
        self._unweighted = unweighted
        self._idl: dict[str, range | list[int]] = {}
        held = []
        for rows in np.split(np.arange(len(chain)), _replica_cuts(chain)):
            if kept[rows].any():
                # Discarded rows fill up a replica that is too short, with no fluctuation.
                skip = max(0, min(int(kept[rows].argmax()), len(rows) - SHORTEST_REPLICA))
                self._idl[f"{name}|r{chain[rows[0]]:05d}"] = _idl(chain[rows], index[rows])[skip:]
                held.append(kept[rows[skip:]])
        self._is_kept = np.concatenate(held)
        self.size = len(self._is_kept)
        self.lengths = np.array([len(rows) for rows in held])

    def mean(self, values: np.ndarray) -> Any:
        """An `Obs`, or a plain number if there are too few values for one.

        Its fluctuations are about the mean of all chains. pyerrors would take each chain about its
        own mean, and chains that are frozen in different sectors would get an error of zero.
        """
        mean = float(np.mean(values, dtype=float))
        if len(values) < SHORTEST_REPLICA:
            return np.float64(mean)
        fluctuations = self.by_replica(values)
        zeros = [0.0] * len(fluctuations)
        return pe.Obs(fluctuations, list(self._idl), list(self._idl.values()), means=zeros) + mean

    def by_replica(self, values: np.ndarray) -> list[np.ndarray]:
        """The fluctuations about the common mean.

        Rows that only fill up a replica get none, and the others make up for them.
        """
        filled = np.zeros(self.size)
        filled[self._is_kept] = (values - np.mean(values, dtype=float)) * (self.size / len(values))
        return self._split(filled)

    def autocorrelation(self, obs: Any) -> Autocorrelation:
        """The Γ-method, and what slow modes add to it. See autocorrelation.py."""
        chains = [obs.deltas[replica] for replica in obs.e_content[self.name]]
        plain = autocorrelation.windowed(chains)
        if plain.variance == 0:
            return plain
        norm = np.sqrt(sum(chain @ chain for chain in chains))
        fluctuations = self._fluctuations(obs)
        estimates = [autocorrelation.widened(plain, sum(map(len, chains)))]
        for mode in self._slow_modes:
            overlap = fluctuations @ mode.fluctuations
            correlation = overlap / (norm * np.linalg.norm(mode.fluctuations))
            estimates.append(autocorrelation.with_tail_of(mode, plain, correlation))
        return autocorrelation.at_least_scatter(max(estimates, key=lambda own: own.tau), chains)

    def fluctuations(self, obs: Any) -> np.ndarray:
        """The fluctuations of an `Obs` at the kept rows."""
        return np.asarray(self._fluctuations(obs)[self._is_kept])

    @property
    def slowest(self) -> SlowMode:
        modes = self._slow_modes
        return max(modes, key=lambda mode: mode.autocorrelation.tau, default=_UNCORRELATED)

    @property
    def tau_of_charge(self) -> float:
        """τ_int of the unweighted Q."""
        return self._measured[0].autocorrelation.tau

    def lend_tail_to_pyerrors(self) -> None:
        """Let a plain `gamma_method()` attach the tail too, in pyerrors' more cautious way."""
        can_tell = self._is_kept.sum() >= SHORTEST_REPLICA and self.lengths.max() >= 16
        if can_tell and self._tau_exp > 1:
            pe.Obs.tau_exp_dict[self.name] = self._tau_exp
        else:
            pe.Obs.tau_exp_dict.pop(self.name, None)

    @cached_property
    def _measured(self) -> list[SlowMode]:
        """Each unweighted series, with the window that it needs."""
        found = []
        for name, values in self._unweighted.items():
            chains = self.by_replica(values)
            own = autocorrelation.widened(autocorrelation.windowed(chains), self.size)
            if self._labels is not None and name in _OF_THE_CHARGE:
                labels = np.full(self.size, -1)
                labels[self._is_kept] = self._labels
                own = autocorrelation.field_by_field(own, chains, self._split(labels))
            found.append(SlowMode(name, np.concatenate(chains), own))
        return found

    @cached_property
    def _tau_exp(self) -> float:
        """The decay time of the charge: with ρ(t) = A exp(-t / τ_exp), τ - ½ ≈ τ_exp ρ(1)."""
        charge = self._measured[0].autocorrelation
        if charge.window < 1 or charge.rho[1] < 3 / np.sqrt(self.size):
            return 0.0
        return float(max(charge.tau - 0.5, 0) / charge.rho[1])

    @cached_property
    def _slow_modes(self) -> list[SlowMode]:
        """The series that vary. The charge, and its square, are known to decay with τ_exp."""
        modes = []
        for name, fluctuations, own in self._measured:
            if own.variance > 0:
                if name in _OF_THE_CHARGE:
                    own = autocorrelation.with_exponential_tail(own, self._tau_exp)
                modes.append(SlowMode(name, fluctuations, own))
        return modes

    def _split(self, rows: np.ndarray) -> list[np.ndarray]:
        return np.split(rows, np.cumsum(self.lengths)[:-1])

    def _fluctuations(self, obs: Any) -> np.ndarray:
        """The fluctuations at our rows. An `Obs` from another load may have more rows, or fewer."""
        parts = []
        for replica, idl in self._idl.items():
            theirs = obs.idl.get(replica, [])
            if theirs == idl:
                parts.append(obs.deltas[replica])
            else:
                at = dict(zip(theirs, obs.deltas.get(replica, []), strict=True))
                parts.append(np.array([at.get(number, 0.0) for number in idl]))
        return np.concatenate(parts)


def _idl(chain: np.ndarray, index: np.ndarray) -> range | list[int]:
    """Rows keep their numbers where some are missing, so that two measurements stay aligned.

    Chains that were joined into one replica are counted through.
    """
    first = int(index[0]) + 1
    steps = np.diff(index)
    if np.ptp(chain) or not len(steps):
        return range(first, first + len(index))
    return (index + 1).tolist() if np.ptp(steps) else range(first, int(index[-1]) + 2, steps[0])


def _replica_cuts(chain: np.ndarray) -> list[int]:
    """Cut between chains, but join those that are too short for pyerrors."""
    cuts = [0]
    for cut in np.flatnonzero(np.diff(chain)) + 1:
        if min(cut - cuts[-1], len(chain) - cut) >= SHORTEST_REPLICA:
            cuts.append(int(cut))
    return cuts[1:]
