"""The distance r_I at which V(r) - V(r - 1) is the force, free of lattice artefacts at tree level.

One gluon gives V = -g G(r), where G is the action's static propagator, and 1 / 4πr in the
continuum. So define r_I by G(r - 1) - G(r) = 1 / (4π r_I²), as Necco and Sommer do
(hep-lat/0108008). With k̂ = 2 sin(k / 2), and c1 the coefficient of the rectangles,

    G(r) = ∫ d³k / (2π)³ cos(k₁ r) / Σ_i ω(k_i),    ω = k̂² - c1 k̂⁴.

Since 1 / x = ∫ ds exp(-s x), the three directions factorise:

    G(r) = ∫ ds f(r, s) f(0, s)²,    f(r, s) = ∫ dk / 2π cos(k r) exp(-s ω(k)).
"""

from functools import cache

import numpy as np

_MOMENTA = 8192
_LOG_S = np.arange(-16, 14, 0.4)  # In ln s, the plain sum converges exponentially.


@cache
def improved_distances(largest_r: int, c1: float) -> dict[int, float]:
    """r_I for r = 2 to the largest."""
    s = np.exp(_LOG_S)
    k_hat = 2 * np.sin(np.pi * np.arange(_MOMENTA) / _MOMENTA)
    omega = k_hat**2 - c1 * k_hat**4
    f = np.fft.rfft(np.exp(-np.outer(s, omega))).real[:, : largest_r + 1] / _MOMENTA
    ds = s * (_LOG_S[1] - _LOG_S[0])
    G = (ds * f[:, 0] ** 2) @ f
    return {r: float((4 * np.pi * (G[r - 1] - G[r])) ** -0.5) for r in range(2, largest_r + 1)}
