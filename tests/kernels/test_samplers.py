import numba
import numpy as np
import pytest
from scipy import integrate, stats

from ne_mpi.kernels.functions import exp, log, sin
from ne_mpi.kernels.memory import load, store
from ne_mpi.kernels.samplers import heat_bath_link, polar_angle, seeded, su2_polar_angle, uniform
from ne_mpi.kernels.vectors import complex_lanes, full_like, where, width_of

LEAST_P = 1e-4  # About 4 σ.
FORCES = [0.0, 1e-8, 0.3, 3.0, 100.0, 1e4, 1e9]
each_precision = pytest.mark.parametrize("real", [np.float64, np.float32])


@numba.njit
def draw_angles(kappa, n, patient, random, cosine, sine):
    for row in range(len(cosine)):
        drawn = polar_angle(full_like(cosine, kappa), n, patient, random)
        store(cosine, row, 0, drawn[0])
        store(sine, row, 0, where(drawn[2], -1.0, drawn[1]))


@numba.njit
def draw_su2_angles(kappa, random, cosine, sine):
    for row in range(len(cosine)):
        drawn = su2_polar_angle(full_like(cosine, kappa), random)
        store(cosine, row, 0, drawn[0])
        store(sine, row, 0, drawn[1])


@numba.njit
def draw_links(force, random, real, imag):
    link = complex_lanes(full_like(real, 1.0), full_like(real, 0.0))
    in_lanes = complex_lanes(full_like(real, force.real), full_like(real, force.imag))
    for row in range(len(real)):
        link = heat_bath_link(link, in_lanes, True, random)
        store(real, row, 0, link.real)
        store(imag, row, 0, link.imag)


@numba.njit
def draw_uniform(random, out):
    for row in range(len(out)):
        store(out, row, 0, uniform(random, full_like(out, 0.0)))


@numba.njit
def evaluate(function, x, out):
    for row in range(len(x)):
        store(out, row, 0, function(load(x, row, 0)))


def state():
    return seeded(np.random.default_rng(1))


def vectors(count, real=np.float64):
    return np.empty((count // width_of(real), width_of(real)), real)


def exact_cdf(kappa, n):
    """Of θ, with density exp(κ cos θ) sin^(2n-2) θ."""
    theta = np.linspace(0, min(np.pi, 12 * np.sqrt(n / (kappa + 1e-30))), 200_001)
    density = np.exp(-2 * kappa * np.sin(theta / 2) ** 2)
    density *= (np.sin(theta) / np.sin(theta).max()) ** (2 * n - 2)
    cdf = integrate.cumulative_trapezoid(density, theta, initial=0)
    return lambda x: np.interp(x, theta, cdf / cdf[-1])


@each_precision
@pytest.mark.parametrize("patient", [True, False])
@pytest.mark.parametrize("n", [1, 2, 4, 21, 41])
@pytest.mark.parametrize("kappa", FORCES)
def test_the_polar_angle_has_its_exact_distribution(kappa, n, patient, real):
    cosine, sine = vectors(80_000, real), vectors(80_000, real)
    draw_angles(kappa, n, patient, state(), cosine, sine)
    drawn = sine >= 0
    assert drawn.all() if patient else drawn.mean() > 0.85
    cosine, sine = cosine[drawn].astype(float), sine[drawn].astype(float)
    assert np.quantile(abs(cosine**2 + sine**2 - 1), 0.999) < 1000 * np.finfo(real).eps
    assert stats.kstest(np.arctan2(sine, cosine), exact_cdf(kappa, n)).pvalue > LEAST_P


@each_precision
@pytest.mark.parametrize("kappa", [*FORCES, 17.0])
def test_so_has_the_quick_one_of_su2(kappa, real):
    cosine, sine = vectors(200_000, real), vectors(200_000, real)
    draw_su2_angles(kappa, state(), cosine, sine)
    angle = np.arctan2(sine, cosine, dtype=float).ravel()
    assert stats.kstest(angle, exact_cdf(kappa, 2)).pvalue > LEAST_P


@each_precision
@pytest.mark.parametrize("kappa", FORCES[:-1])
def test_a_link_follows_the_von_mises_distribution_about_its_force(kappa, real):
    x, y = vectors(200_000, real), vectors(200_000, real)
    draw_links(kappa * np.exp(2j), state(), x, y)
    angle, cdf = np.angle((x + 1j * y).ravel() * np.exp(-2j)), exact_cdf(kappa, 1)
    assert stats.kstest(angle, lambda x: (1 + np.sign(x) * cdf(abs(x))) / 2).pvalue > LEAST_P


def test_a_force_of_nan_is_passed_on_and_does_not_hang():
    cosine, sine = vectors(8), vectors(8)
    draw_angles(np.nan, 4, True, state(), cosine, sine)
    assert np.isnan(cosine).all()


def test_each_lane_is_a_xoshiro256_plus_plus():
    def rotate(bits, count):
        return (bits << count | bits >> 64 - count) % 2**64

    random, drawn = state(), vectors(400)
    s = [int(word) for word in random[:, 3]]
    draw_uniform(random, drawn)
    for number in drawn[:, 3]:
        assert number == ((rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64 // 2**12 + 0.5) / 2**52
        shifted = (s[1] << 17) % 2**64
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2], s[3] = s[2] ^ shifted, rotate(s[3], 45)


@each_precision
@pytest.mark.parametrize(
    ("ours", "exact", "arguments"),
    [
        (exp, np.exp, lambda most: np.linspace(-most, most, 80_000)),
        (log, np.log, lambda most: np.exp(np.linspace(-most, most, 80_000))),
        (log, np.log, lambda most: np.linspace(0.5, 2, 80_000)),
        (sin, np.sin, lambda most: np.linspace(-np.pi / 2, np.pi / 2, 80_000)),
    ],
)
def test_vector_functions_are_good_to_the_last_digits(ours, exact, arguments, real):
    out = vectors(80_000, real)
    x = arguments(699 if real is np.float64 else 84).astype(real).reshape(out.shape)
    evaluate(ours, x, out)
    np.testing.assert_allclose(out, exact(x.astype(float)), rtol=9 * np.finfo(real).eps, atol=0)
