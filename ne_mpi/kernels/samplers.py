"""The heat bath of a unit vector v in C^n with weight exp(Re v†F), eight vectors at a time.

n = 1 is a link, on the circle. n = N is a site, on a sphere.
"""

import math

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.complex import choose, conj, norm2
from ne_mpi.kernels.functions import exp, log, sin
from ne_mpi.kernels.random import uniform
from ne_mpi.kernels.vectors import ComplexLanes, Lanes, any_lane, complex_lanes, lanes, sqrt, where

_NO_FORCE = 1e-200  # A smaller |F|² has no usable direction, and no effect.


@inline
def _isotropic_cosine(n: int, random: np.ndarray) -> Lanes:
    """One real coordinate of a uniform point on the unit sphere of C^n."""
    on_circle = sin(math.pi * (uniform(random) - 0.5))
    if n == 1:
        return on_circle
    return on_circle * sqrt(1.0 - exp(log(uniform(random)) * (1 / (n - 1))))


@inline
def polar_angle(kappa: Lanes, n: int, random: np.ndarray) -> tuple[Lanes, Lanes]:
    """Draw cos θ and sin θ ≥ 0 with density exp(κ cos θ) sin^(2n-2) θ dθ.

    This is Wood's rejection method for the von Mises-Fisher distribution, exact for all κ ≥ 0.
    An isotropic cosine t is boosted to cos θ = (v + t) y, with y = 1 / (1 + v t), and accepted
    with probability (y e^(1-y))^m. Here m = 2n - 1, and v solves κ = m v / (1 - v²).
    """
    m = 2.0 * n - 1.0
    scale = 2.0 / (m + sqrt(m * m + 4.0 * kappa * kappa))
    v = kappa * scale
    kept = lanes(0.0)
    waiting = kept < 1.0
    t = _isotropic_cosine(n, random)
    while any_lane(waiting):  # NaN compares false, so it ends the loop and is passed on.
        y, u = 1.0 / (1.0 + v * t), uniform(random)
        rejected = y * exp(1.0 - y) < u if n == 1 else m * (1.0 - y + log(y)) < log(u)
        kept = where(waiting, t, kept)
        waiting = waiting & rejected
        t = _isotropic_cosine(n, random)  # Drawn a round ahead, to overlap with the test.
    y = 1.0 / (1.0 + v * kept)
    sine2 = m * scale * (1.0 - kept) * (1.0 + kept)  # m scale is 1 - v², without cancellation.
    return (v + kept) * y, sqrt(where(sine2 < 0.0, 0.0, sine2)) * y


@inline
def overrelax_link(link: ComplexLanes, force: ComplexLanes) -> ComplexLanes:
    """Reflect U about its force: U' = F² Ū / |F|²."""
    size2 = norm2(force)
    return choose(size2 < _NO_FORCE, link, (1.0 / size2) * (force * force * conj(link)))


@inline
def heat_bath_link(link: ComplexLanes, force: ComplexLanes, random: np.ndarray) -> ComplexLanes:
    """Draw a new angle to the force, on the other side of it. With no force, U is uniform."""
    size2 = norm2(force)
    size = sqrt(size2)
    one = complex_lanes(lanes(1.0), lanes(0.0))
    direction = choose(size2 < _NO_FORCE, one, (1.0 / size) * force)
    cosine, sine = polar_angle(size, 1, random)
    side = where(size2 < _NO_FORCE, uniform(random) - 0.5, (link * conj(force)).imag)
    return direction * complex_lanes(cosine, where(side > 0.0, -1.0, 1.0) * sine)
