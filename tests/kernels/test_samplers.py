import numba
import numpy as np
import pytest
from scipy import integrate, stats

from ne_mpi.kernels.functions import exp, log, sin
from ne_mpi.kernels.memory import load, store
from ne_mpi.kernels.random import Random, uniform
from ne_mpi.kernels.samplers import heat_bath_link, polar_angle
from ne_mpi.kernels.vectors import complex_lanes, lanes

LEAST_P = 1e-4  # About 4 σ.
FORCES = [0.0, 1e-8, 0.3, 3.0, 100.0, 1e4, 1e9]


@numba.njit
def draw_angles(kappa, n, random, cosine, sine):
    for row in range(len(cosine)):
        drawn = polar_angle(lanes(kappa), n, random)
        store(cosine, row, 0, drawn[0])
        store(sine, row, 0, drawn[1])


@numba.njit
def draw_links(force, random, real, imag):
    link = complex_lanes(lanes(1.0), lanes(0.0))
    for row in range(len(real)):
        link = heat_bath_link(link, complex_lanes(lanes(force.real), lanes(force.imag)), random)
        store(real, row, 0, link.real)
        store(imag, row, 0, link.imag)


@numba.njit
def draw_uniform(random, out):
    for row in range(len(out)):
        store(out, row, 0, uniform(random))


@numba.njit
def evaluate(function, x, out):
    for row in range(len(x)):
        store(out, row, 0, function(load(x, row, 0)))


def seeded():
    return Random().seeded(np.random.default_rng(1))


def exact_cdf(kappa, n):
    """Of θ, with density exp(κ cos θ) sin^(2n-2) θ."""
    theta = np.linspace(0, min(np.pi, 12 * np.sqrt(n / (kappa + 1e-30))), 200_001)
    density = np.exp(-2 * kappa * np.sin(theta / 2) ** 2)
    density *= (np.sin(theta) / np.sin(theta).max()) ** (2 * n - 2)
    cdf = integrate.cumulative_trapezoid(density, theta, initial=0)
    return lambda x: np.interp(x, theta, cdf / cdf[-1])


@pytest.mark.parametrize("n", [1, 2, 4, 21, 41])
@pytest.mark.parametrize("kappa", FORCES)
def test_the_polar_angle_has_its_exact_distribution(kappa, n):
    cosine, sine = np.empty((2, 25_000, 8))
    draw_angles(kappa, n, seeded(), cosine, sine)
    assert abs(cosine**2 + sine**2 - 1).max() < 1e-11
    assert stats.kstest(np.arctan2(sine, cosine).ravel(), exact_cdf(kappa, n)).pvalue > LEAST_P


@pytest.mark.parametrize("kappa", FORCES)
def test_a_link_follows_the_von_mises_distribution_about_its_force(kappa):
    real, imag = np.empty((2, 25_000, 8))
    draw_links(kappa * np.exp(2j), seeded(), real, imag)
    angle, cdf = np.angle((real + 1j * imag).ravel() * np.exp(-2j)), exact_cdf(kappa, 1)
    assert stats.kstest(angle, lambda x: (1 + np.sign(x) * cdf(abs(x))) / 2).pvalue > LEAST_P


def test_a_force_of_nan_is_passed_on_and_does_not_hang():
    cosine, sine = np.empty((2, 1, 8))
    draw_angles(np.nan, 4, seeded(), cosine, sine)
    assert np.isnan(cosine).all()


def test_each_lane_is_a_xoshiro256_plus_plus():
    def rotate(bits, count):
        return (bits << count | bits >> 64 - count) % 2**64

    state, drawn = seeded(), np.empty((50, 8))
    s = [int(word) for word in state[:, 3]]
    draw_uniform(state, drawn)
    for number in drawn[:, 3]:
        assert number == ((rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64 // 2**12 + 0.5) / 2**52
        shifted = (s[1] << 17) % 2**64
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2], s[3] = s[2] ^ shifted, rotate(s[3], 45)


@pytest.mark.parametrize(
    ("ours", "exact", "x"),
    [
        (exp, np.exp, np.linspace(-699, 699, 80_000)),
        (log, np.log, np.geomspace(1e-300, 1e300, 80_000)),
        (log, np.log, np.linspace(0.5, 2, 80_000)),
        (sin, np.sin, np.linspace(-np.pi / 2, np.pi / 2, 80_000)),
    ],
)
def test_vector_functions_are_good_to_the_last_digits(ours, exact, x):
    x, out = x.reshape(-1, 8), np.empty((10_000, 8))
    evaluate(ours, x, out)
    np.testing.assert_allclose(out, exact(x), rtol=2e-15, atol=0)
