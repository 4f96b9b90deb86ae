"""The lattice spacing of SU(N) as a function of β, without running anything.

A fm is defined by √t0 = 0.167 fm at every N. For Wilson's SU(3), t0 follows a published curve.
Any other N or action is mapped to the β of Wilson's SU(3) with about the same spacing. That is
only a first guess, which a pilot corrects where the spacing matters.
"""

import math

import numpy as np

SQRT_T0 = 0.167
"""In fm."""

_B0 = 11 / (4 * math.pi) ** 2
_B1 = 102 / (4 * math.pi) ** 4
_STRONG_COUPLING = {5.4: 0.46, 5.6: 0.67, 5.7: 0.97, 5.8: 1.43}
"""t0 by β, from our own runs, where the published curve no longer holds."""

# For the actions dbw2, iwasaki, symanzik and wilson, and for the largest c1:
_C1 = (-1.4088, -0.331, -1 / 12, 0.0, 0.125)
_ANCHOR = (0.92, 2.48, 4.27, 5.894, 13.9)
"""About the β of SU(3) at which the spacing is 0.11 fm."""
_SLOPE = (1.45, 0.87, 0.85, 1.0, 1.0)
"""How much faster Wilson's β must change there, for the spacing to keep up."""
_SHIFT = {math.inf: 0.41, 6: 0.3, 5: 0.25, 4: 0.165, 3: 0.0, 2: -0.47}
"""By N: how far 9β / N² of Wilson's action lies above that of SU(3), at one spacing."""


def estimated_t0(N: int, c1: float, beta: float) -> float:
    """t0 / a², for the action whose rectangles have the coefficient c1."""
    offset, slope = _to_wilson_su3(N, c1)
    return math.exp(np.interp(offset + slope * beta, _BETAS, _LOG_T0))


def estimated_spacing(N: int, c1: float, beta: float) -> float:
    """The spacing in fm."""
    return SQRT_T0 / math.sqrt(estimated_t0(N, c1, beta))


def estimated_beta(N: int, c1: float, spacing: float) -> float:
    """The inverse of `estimated_spacing`."""
    offset, slope = _to_wilson_su3(N, c1)
    wilson = np.interp(2 * math.log(SQRT_T0 / spacing), _LOG_T0, _BETAS)
    return round(float(wilson - offset) / slope, 4)


def coarsest_spacing(N: int) -> float:
    """The largest spacing in fm. From N = 5 on, coarser ones lie beyond the bulk transition."""
    return 0.2 if N < 5 else 0.11 + 0.2 / N


def t0_from_flow(N: int, times: np.ndarray, E: np.ndarray) -> float:
    """Where t²E reaches its reference value. Near there, and beyond, it is a straight line."""
    reference = 0.3 * 3 * (N**2 - 1) / (8 * N)
    t2E = times**2 * E
    k = min(np.flatnonzero(t2E > reference), default=len(times) - 1)
    slope = (t2E[k] - t2E[k - 1]) / (times[k] - times[k - 1])
    return float(times[k] + (reference - t2E[k]) / slope)


def _to_wilson_su3(N: int, c1: float) -> tuple[float, float]:
    """The offset and the slope of the straight line from this theory's β to Wilson's of SU(3)."""
    inverse = np.interp(c1, _C1, np.reciprocal(_ANCHOR)) + 0.6 * max(0.0, _C1[0] - c1)
    anchor, slope = 1 / inverse, np.interp(c1, _C1, _SLOPE)
    shift = np.interp(1 / N**2, [1 / n**2 for n in _SHIFT], [*_SHIFT.values()])
    shift *= anchor / _ANCHOR[3]
    return float(_ANCHOR[3] - slope * (anchor + shift)), float(slope * 9 / N**2)


def _published_log_t0(beta: np.ndarray) -> np.ndarray:
    """The form of Francis et al., arXiv:1503.05652."""
    two_loops = beta / (12 * _B0) + _B1 / (2 * _B0**2) * np.log(6 * _B0 / beta)
    correction = (1 - 9.945 / beta + 24.191 / beta**2) / (1 - 5.334 / beta + 1.452 / beta**2)
    return 2 * two_loops * correction


_WEAK_COUPLING = np.linspace(5.9, 10, 411)
_BETAS = np.append([*_STRONG_COUPLING], _WEAK_COUPLING)
_LOG_T0 = np.append(np.log([*_STRONG_COUPLING.values()]), _published_log_t0(_WEAK_COUPLING))
