"""How fast Q decorrelates, from the walks of pilots.py."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ne_mpi.tuning.pilots import Findings

_FEWEST_DECAYS = 6
_FEWEST_JUMPS = 10
_DRAIN_EXPONENT = 1.3  # Measured from 3 to 9 defects. Diffusion gives 1, and a logarithm.


class Motion(NamedTuple):
    """ρ(t) = amplitude × exp(-t / tau), with t in updates of this chain."""

    amplitude: float
    tau: float
    Q2: float
    update_time: float
    decays: float
    """How many times tau the walks have lasted."""

    def with_more_defects(self, factor: float) -> "Motion":
        """Each defect drains its own share of the lattice, and has its own hierarchy."""
        hierarchy_time = max(self.update_time - 1, 0)
        update_time = self.update_time + (factor - 1) * hierarchy_time
        return self._replace(tau=self.tau / factor**_DRAIN_EXPONENT, update_time=update_time)


def find_motion(walks: Sequence[Findings], typical_Q2: float | None = None) -> Motion | None:
    """None if Q is frozen, or too slow for these walks to tell.

    ρ(t) = 1 - ⟨(Q(t) - Q(0))²⟩ / 2⟨Q²⟩. Most of its noise comes from ⟨Q²⟩, which all chains nearly
    share. So the typical value takes the place of this chain's own wherever the two agree.
    """
    walks = [walk for walk in walks if len(walk["charges"]) >= 20]
    series = [np.rint(walk["charges"]) for walk in walks]
    if sum(np.count_nonzero(np.diff(q)) for q in series) < _FEWEST_JUMPS:
        return None
    Q = np.concatenate(series)
    Q2 = float(np.mean(Q**2))  # About zero: a chain that flickers around one sector is frozen too.
    amplitude, decay = _fit_decay(series, Q2, down_to=0.5)
    decays = len(Q) * (1 - decay)
    if decays < _FEWEST_DECAYS or Q.min() * Q.max() >= 0:
        return None
    if typical_Q2 and abs(np.log(Q2 / typical_Q2)) < 3 * np.sqrt(2 / decays):
        amplitude, decay = _fit_decay(series, typical_Q2, down_to=0.7)  # Short lags are sharpest.
    update_time = float(np.median([walk["update_time"] for walk in walks]))
    interval = np.average([w["interval"] for w in walks], weights=list(map(len, series)))
    return Motion(amplitude, -interval / np.log(min(decay, 0.999)), Q2, update_time, decays)


def _fit_decay(series: Sequence[np.ndarray], Q2: float, down_to: float) -> tuple[float, float]:
    """ρ(k) = amplitude × decay^k, from the lags until it has fallen to a part of ρ(1)."""
    rho: list[float] = []
    longest = min(map(len, series)) // 4
    while len(rho) < 2 or (rho[-1] > down_to * rho[0] > 0 and len(rho) < longest):
        lag = len(rho) + 1
        steps = np.concatenate([q[lag:] - q[:-lag] for q in series])
        rho.append(1 - float(np.mean(steps**2)) / (2 * Q2))
    first = max(rho[0], 0.02)
    decay = max(first, sum(rho[1:]) / sum(rho[:-1]) if first > 0.2 else 0)
    return first / decay, decay
