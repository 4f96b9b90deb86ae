"""The static potential and its force, from Wilson loops.

W(r, t) = A exp(-V(r) t) + excited states, so ln W(r, t) / W(r, t + 1) falls to V(r) as t grows,
while its noise rises. `plateau` is the rule that picks one t.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble

FIRST_T = 2
"""At t = 1, excited states matter even with smeared links."""
_CLEAR_SIGMAS = 4  # A loop nearer to zero has no usable logarithm.
_AGREE_SIGMAS = 2
_LAST_SIGMAS = 3
_MOMENTA = 8192
_LOG_S = np.arange(-16, 14, 0.4)  # In ln s, the plain sum converges exponentially.


def earliest_t(r: int) -> int:
    """A string's first excited state lies 2π / r above V, so a longer string takes longer."""
    return max(FIRST_T, r // 2)


class Plateau(NamedTuple):
    obs: Any
    t: int
    """The value comes from the loops of the lengths t and t + 1."""


class Potential:
    """`V` and `F` by r, with F(r) = V(r) - V(r - 1). An r without a plateau is left out."""

    def __init__(self, ensemble: Ensemble, loops: np.ndarray) -> None:
        """`loops` is indexed by [row, r - 1, t - 1]."""
        self._ensemble = ensemble
        _, self.R, self.T = loops.shape
        effective = {r: self._effective(loops[:, r - 1]) for r in range(1, self.R + 1)}
        # The force has a plateau of its own, at one t for both r. Then most of their noise and
        # of their excited states cancels.
        forces = {
            r: [far - near for near, far in zip(effective[r - 1], effective[r], strict=False)]
            for r in range(2, self.R + 1)
        }
        self.V = {r: found for r in effective if (found := self.plateau(r, effective[r]))}
        self.F = {r: found for r in forces if (found := self.plateau(r, forces[r]))}

    def plateau(self, r: int, effective: Sequence[Any]) -> Plateau | None:
        """The later of the first two neighbours, from `earliest_t` on, that agree to two errors.

        The earlier one has a smaller error than the comparison. So it could keep excited states of
        several times its error unseen.

        Failing that, the last value counts if the next is lost in noise, or else, if the loops
        just end there, if it agrees with the one before within three errors.
        """
        first_t = earliest_t(r)
        by_t = dict(enumerate(effective, 1))
        for t in range(first_t, len(by_t)):
            if self._is_zero(by_t[t] - by_t[t + 1], _AGREE_SIGMAS):
                return Plateau(by_t[t + 1], t + 1)
        last = len(by_t)
        if last < first_t:
            return None
        is_cut_by_noise = last + 1 < self.T
        if is_cut_by_noise or self._is_zero(by_t[last] - by_t[last - 1], _LAST_SIGMAS):
            return Plateau(by_t[last], last)
        return None

    def _effective(self, loops: np.ndarray) -> list[Any]:
        """ln W(t) / W(t + 1) for t = 1, 2, ..., as long as the loops are clearly positive."""

        def is_clear(W: Any) -> bool:
            return float(W) > 0 and not self._is_zero(W, _CLEAR_SIGMAS)

        clear = takewhile(is_clear, map(self._ensemble.obs, loops.T))
        return [np.log(W / longer) for W, longer in pairwise(clear)]

    def _is_zero(self, obs: Any, sigmas: float) -> bool:
        value, error = self._ensemble.estimate(obs)
        return error is None or abs(value) <= sigmas * error


@cache
def improved_distances(largest_r: int, c1: float) -> dict[int, float]:
    """For r from 2 on, the distance r_I at which V(r) - V(r - 1) is the force at tree level.

    One gluon gives V = -g G(r), where G is the action's static propagator, and 1 / 4πr in the
    continuum. So define r_I by G(r - 1) - G(r) = 1 / (4π r_I²), as Necco and Sommer do
    (hep-lat/0108008). With k̂ = 2 sin(k / 2), and c1 the coefficient of the rectangles,

        G(r) = ∫ d³k / (2π)³ cos(k₁ r) / Σ_i ω(k_i),    ω = k̂² - c1 k̂⁴.

    Since 1 / x = ∫ ds exp(-s x), the three directions factorise:

        G(r) = ∫ ds f(r, s) f(0, s)²,    f(r, s) = ∫ dk / 2π cos(k r) exp(-s ω(k)).
    """
    s = np.exp(_LOG_S)
    k_hat = 2 * np.sin(np.pi * np.arange(_MOMENTA) / _MOMENTA)
    omega = k_hat**2 - c1 * k_hat**4
    f = np.fft.rfft(np.exp(-np.outer(s, omega))).real[:, : largest_r + 1] / _MOMENTA
    ds = s * (_LOG_S[1] - _LOG_S[0])
    G = (ds * f[:, 0] ** 2) @ f
    return {r: float((4 * np.pi * (G[r - 1] - G[r])) ** -0.5) for r in range(2, largest_r + 1)}
