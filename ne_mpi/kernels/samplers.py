"""Random numbers, and the heat bath of a unit vector v in C^n with the weight exp(Re v†F).

Each lane has its own numbers, from one xoshiro256++ generator for each 64 bits of a vector
(Blackman and Vigna, arXiv:1805.01407). n = 1 is a phase, n = 2 an element of SU(2), and n = N a
site of CP(N-1).
"""

import math
from typing import Any

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.functions import exp, float_layout, log, sin
from ne_mpi.kernels.memory import aligned_zeros, load, store
from ne_mpi.kernels.vectors import (
    ComplexLanes,
    Lanes,
    Mask,
    any_lane,
    bits_like,
    choose,
    complex_lanes,
    complex_like,
    conj,
    from_bits,
    is_single,
    norm2,
    sqrt,
    where,
    width_of,
)


def seeded(rng: np.random.Generator, *count: int) -> np.ndarray:
    """The state that kernels take, or an array of so many."""
    state = aligned_zeros((*count, 4, width_of(np.uint64)), np.uint64)
    state[:] = rng.bit_generator.random_raw(state.shape)
    return state


@inline
def _rotate(bits: Any, count: int) -> Any:
    return (bits << count) | (bits >> (64 - count))


@inline
def uniform(state: np.ndarray, like: Lanes) -> Lanes:
    """Draw from the open interval (0, 1), with 52 random bits, or 23 in single precision."""
    a = load(state, 0, 0)
    b = load(state, 1, 0)
    c = load(state, 2, 0)
    d = load(state, 3, 0)
    store(state, 0, 0, a ^ b ^ d)
    store(state, 1, 0, a ^ b ^ c)
    store(state, 2, 0, a ^ c ^ (b << 17))
    store(state, 3, 0, _rotate(b ^ d, 45))
    digits, bias = float_layout(like)
    mantissa = bits_like(_rotate(a + d, 23) + a, like) >> (9 if is_single(like) else 12)
    return from_bits(mantissa | (bias << digits)) - (1 - 0.5 / (1 << digits))


NO_FORCE = 1e-30  # A smaller |F|² has no usable direction, and no effect.


@inline
def _isotropic_cosine(n: int, random: np.ndarray, like: Lanes) -> Lanes:
    """One real coordinate of a uniform point on the unit sphere of C^n."""
    on_circle = sin(math.pi * (uniform(random, like) - 0.5))
    if n == 1:
        return on_circle
    if n == 2:
        return on_circle * sqrt(uniform(random, like))
    return on_circle * sqrt(at_least_zero(1.0 - exp(log(uniform(random, like)) * (1 / (n - 1)))))


@inline
def at_least_zero(x: Lanes) -> Lanes:
    """Clip a number that is negative only by rounding."""
    return where(x < 0.0, 0.0, x)


@inline
def _is_rejected(t: Lanes, v: Lanes, n: int, random: np.ndarray) -> Mask:
    y, u = 1.0 / (1.0 + v * t), uniform(random, t)
    if n > 2:
        return (2.0 * n - 1.0) * (1.0 - y + log(y)) < log(u)
    chance = y * exp(1.0 - y)
    return (chance if n == 1 else chance * chance * chance) < u


@inline
def polar_angle(
    kappa: Lanes, n: int, patient: bool, random: np.ndarray
) -> tuple[Lanes, Lanes, Mask]:
    """Draw cos θ and sin θ ≥ 0 with density exp(κ cos θ) sin^(2n-2) θ dθ.

    This is Wood's rejection method for the von Mises-Fisher distribution, exact for all κ ≥ 0.
    An isotropic cosine t is boosted to cos θ = (v + t) y, with y = 1 / (1 + v t), and accepted
    with probability (y e^(1-y))^m. Here m = 2n - 1, and v solves κ = m v / (1 - v²).

    Unless `patient`, it gives up after two tries, in about a tenth of the lanes. It returns
    these. Which they are depends on κ alone, so any other valid update may serve them.
    """
    m = 2.0 * n - 1.0
    scale = 2.0 / (m + sqrt(m * m + 4.0 * kappa * kappa))
    v = kappa * scale
    kept, t = _isotropic_cosine(n, random, v), _isotropic_cosine(n, random, v)
    waiting = _is_rejected(kept, v, n, random)  # NaN compares false, so it is passed on.
    while True:
        kept, waiting = where(waiting, t, kept), waiting & _is_rejected(t, v, n, random)
        if not patient:
            break
        t = _isotropic_cosine(n, random, v)  # Drawn a round ahead, to overlap with the test.
        if not any_lane(waiting):
            break
    y = 1.0 / (1.0 + v * kept)
    sine2 = m * scale * (1.0 - kept) * (1.0 + kept)  # m scale is 1 - v², without cancellation.
    return (v + kept) * y, sqrt(at_least_zero(sine2)) * y, waiting


@inline
def _kennedy_pendleton(kappa: Lanes, random: np.ndarray) -> tuple[Lanes, Mask]:
    """One try at 1 - cos θ, and where it is rejected."""
    wave = sin(math.pi / 2 * uniform(random, kappa))
    gamma = -(log(uniform(random, kappa)) + log(uniform(random, kappa)) * (wave * wave))
    fall, u = gamma / kappa, uniform(random, kappa)
    return fall, 1.0 - 0.5 * fall < u * u


@inline
def su2_polar_angle(kappa: Lanes, random: np.ndarray) -> tuple[Lanes, Lanes]:
    """The same for n = 2, and quicker at large κ, where Kennedy and Pendleton rarely reject.

    They get two tries. These fail at small κ, and then `polar_angle` takes over.
    """
    fall, rejected = _kennedy_pendleton(kappa, random)
    if any_lane(rejected):
        second, rejected_again = _kennedy_pendleton(kappa, random)
        fall, rejected = where(rejected, second, fall), rejected & rejected_again
    cosine, sine = 1.0 - fall, sqrt(at_least_zero(fall * (2.0 - fall)))
    if any_lane(rejected):
        other = polar_angle(kappa, 2, True, random)
        cosine, sine = where(rejected, other[0], cosine), where(rejected, other[1], sine)
    return cosine, sine


@inline
def random_phase(random: np.ndarray, like: Lanes) -> ComplexLanes:
    """A uniform point on the unit circle, from the sine of half its angle."""
    angle = math.pi * (uniform(random, like) - 0.5)
    half = complex_lanes(sin(math.pi / 2 - where(angle < 0.0, -angle, angle)), sin(angle))
    return half * half


@inline
def overrelax_link(link: ComplexLanes, force: ComplexLanes) -> ComplexLanes:
    """Reflect U about its force: U' = F² Ū / |F|²."""
    size2 = norm2(force)
    return choose(size2 < NO_FORCE, link, (1.0 / size2) * (force * force * conj(link)))


@inline
def heat_bath_link(
    link: ComplexLanes, force: ComplexLanes, patient: bool, random: np.ndarray
) -> ComplexLanes:
    """Draw a new angle to the force, on the other side of it. With no force, U is uniform."""
    size2 = norm2(force)
    size, is_free = sqrt(size2), size2 < NO_FORCE
    direction = choose(is_free, complex_like(size, 1.0), (1.0 / size) * force)
    cosine, sine, missed = polar_angle(size, 1, patient, random)
    side = (link * conj(force)).imag
    if any_lane(is_free):
        side = where(is_free, uniform(random, size) - 0.5, side)
    drawn = direction * complex_lanes(cosine, where(side > 0.0, -sine, sine))
    return drawn if patient else choose(missed, overrelax_link(link, force), drawn)
