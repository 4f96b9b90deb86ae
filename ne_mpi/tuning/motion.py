"""How fast Q decorrelates, from the walks of pilots.py."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ne_mpi.tuning.pilots import Findings

_FEWEST_DECAYS = 5
_FEWEST_JUMPS = 8
_MOST_LAGS = 400
_NOISE_OF_RHO = 0.6  # Where it is a half, times the root of the lag over the number of charges.


class Motion(NamedTuple):
    """ρ(t) = amplitude × exp(-t / tau), with t in updates of this chain."""

    amplitude: float
    tau: float
    Q2: float
    update_time: float
    decays: float
    """How many times tau the walks have lasted."""
    error: float
    """Of tau, as a share of it."""


class Pooled(NamedTuple):
    """⟨Q²⟩ from the walks of several chains."""

    Q2: float
    decays: float

    @classmethod
    def of(cls, motions: Sequence[Motion]) -> "Pooled":
        decays = sum(motion.decays for motion in motions)
        return cls(sum(motion.Q2 * motion.decays for motion in motions) / decays, decays)


def count_jumps(walks: Sequence[Findings]) -> int:
    return sum(int(np.count_nonzero(np.diff(walk["charges"]))) for walk in walks)


def find_motion(walks: Sequence[Findings], pooled: Pooled | None = None) -> Motion | None:
    """None if Q is frozen, or too slow for these walks to tell. All have the same interval.

    ρ(t) = 1 - ⟨(Q(t) - Q(0))²⟩ / 2⟨Q²⟩. Most of its noise comes from ⟨Q²⟩, which all chains nearly
    share. So the pooled value takes the place of this chain's own wherever the two agree.
    """
    walks = [walk for walk in walks if len(walk["charges"]) >= 4]
    if (jumps := count_jumps(walks)) < _FEWEST_JUMPS:
        return None
    series = [walk["charges"] for walk in walks]
    Q = np.concatenate(series)
    Q2 = float(np.mean(Q**2))  # About zero: a chain that flickers around one sector is frozen too.
    amplitude, decay = _fit_decay(series, Q2)
    known_for = decays = len(Q) * (1 - decay)
    if decays < _FEWEST_DECAYS or Q.min() * Q.max() >= 0:
        return None
    if pooled and abs(math.log(Q2 / pooled.Q2)) < 3 * math.sqrt(2 / decays):
        amplitude, decay = _fit_decay(series, pooled.Q2)
        known_for = pooled.decays
    update_time = np.average([w["update_time"] for w in walks], weights=list(map(len, series)))
    tau = -float(walks[0]["interval"]) / math.log(decay)
    error = math.sqrt(1 / jumps + 1.5 / decays + 2 / known_for)  # Of the steps, the fit and ⟨Q²⟩.
    return Motion(amplitude, tau, Q2, float(update_time), decays, error)


def _fit_decay(series: Sequence[np.ndarray], Q2: float) -> tuple[float, float]:
    """ρ(k) = amplitude × decay^k, from the lags until it has fallen to half of ρ(1).

    The first lags are the sharpest. But noise at a defect, or swaps, can hide a slow tail behind a
    quick fall. So the later lags count if ρ ends well above what the first ones promise.
    """
    rho: list[float] = []
    longest = min(max(map(len, series)) // 3, _MOST_LAGS)
    while len(rho) < 2 or (rho[-1] > 0.5 * rho[0] > 0 and len(rho) < longest):
        lag = len(rho) + 1
        steps = np.concatenate([q[lag:] - q[:-lag] for q in series])
        rho.append(1 - float(np.mean(steps**2)) / (2 * Q2))
    if rho[0] < 0.2:
        return 1.0, max(rho[0], 0.02)
    third = len(rho) // 3
    amplitude, decay = _exponential(rho[: max(2, third + 1)], first_lag=1)
    noise = _NOISE_OF_RHO * math.sqrt(len(rho) / sum(map(len, series)))
    if rho[-1] - amplitude * decay ** len(rho) > 2 * noise:
        return _exponential(rho[third:], first_lag=third + 1)
    return amplitude, decay


def _exponential(rho: Sequence[float], first_lag: int) -> tuple[float, float]:
    """The amplitude is at most 1."""
    at_full_amplitude = rho[0] ** (1 / first_lag)
    decay = min(max(at_full_amplitude, sum(rho[1:]) / sum(rho[:-1])), 0.9999)
    return min(1.0, rho[0] / decay**first_lag), decay
