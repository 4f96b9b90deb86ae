"""The U(1) links of the two-dimensional models: staples, the link update and charges.

Π(x) = U_0(x) U_1(x+0) Ū_0(x+1) Ū_1(x) is the plaquette.
"""

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.memory import Indices, gather, look_up, scatter
from ne_mpi.kernels.samplers import heat_bath_link, overrelax_link
from ne_mpi.kernels.vectors import ComplexLanes, complex_like, conj
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane.batches import DOWN, HERE, UP, Batches, sites_at


@inline
def staples(
    U: np.ndarray, batches: Batches, batch: int, mu: int
) -> tuple[ComplexLanes, ComplexLanes]:
    """The two paths of three links from x to x + μ: by x + ν, and by x - ν."""
    nu = 1 - mu
    x = sites_at(batches, batch, HERE)
    up = sites_at(batches, batch, UP + mu)
    above = sites_at(batches, batch, UP + nu)
    below = sites_at(batches, batch, DOWN + nu)
    upper = gather(U, x, nu) * gather(U, above, mu) * conj(gather(U, up, nu))
    lower = conj(gather(U, below, nu)) * gather(U, below, mu)
    return upper, lower * gather(U, look_up(batches.neighbours, below, UP + mu), nu)


@inline
def theta_force(upper: ComplexLanes, lower: ComplexLanes, mu: int, theta: float) -> ComplexLanes:
    """The F with which θ Q_plaq = Re(Ū_μ(x) F) + terms without this link."""
    return complex_like(upper.real, 1j * (1 - 2 * mu) * theta / (2 * np.pi)) * (upper - lower)


@inline
def update_link(
    U: np.ndarray,
    x: Indices,
    mu: int,
    force: ComplexLanes,
    heat_bath: bool,
    patient: bool,
    random: np.ndarray,
) -> None:
    """Update U_μ(x), whose weight is exp(Re ŪF)."""
    old = gather(U, x, mu)
    new = heat_bath_link(old, force, patient, random) if heat_bath else overrelax_link(old, force)
    scatter(U, x, mu, new)


def start_links(volume: int, hot: bool, rng: np.random.Generator) -> np.ndarray:
    return np.exp(2j * np.pi * hot * rng.random((volume, 2)))


def plaquettes(U: np.ndarray, lattice: Lattice) -> np.ndarray:
    U0, U1 = U.T.astype(complex, order="C")
    up0 = lattice.neighbours[:, UP]
    up1 = lattice.neighbours[:, UP + 1]
    return np.asarray(U0 * U1[up0] * np.conj(U0[up1] * U1))


def charge_densities(plaquette: np.ndarray) -> dict[str, np.ndarray]:
    """The geometric density arg Π / 2π and Im Π / 2π, by the suffix of their names."""
    return {"": np.angle(plaquette) / (2 * np.pi), "_plaq": plaquette.imag / (2 * np.pi)}


def charges(densities: dict[str, np.ndarray], lattice: Lattice) -> dict[str, float]:
    """For each density q: Q = Σ q(x), and χ' = ¼ Σ |x|² q(x) q(0).

    `chi_prime_avg` averages the geometric χ' over all origins: the same mean, with less noise.
    """
    d0, d1 = (np.minimum(np.arange(L), L - np.arange(L)) for L in lattice.shape)
    distance2 = d0[:, None] ** 2 + d1**2
    found = {}
    for suffix, q in densities.items():
        # Geometric charges are integers but for rounding. Adding 0.0 turns -0.0 into 0.0.
        found["Q" + suffix] = q.sum() if suffix == "_plaq" else np.rint(q.sum()) + 0.0
        found["chi_prime" + suffix] = q[0] * (distance2 * lattice.grid(q)).sum() / 4
    power = np.abs(np.fft.rfft2(lattice.grid(densities[""]))) ** 2
    correlator = np.fft.irfft2(power, lattice.shape) / lattice.volume
    return found | {"chi_prime_avg": (distance2 * correlator).sum() / 4}


def uniform_flux(L0: int, L1: int) -> np.ndarray:
    """The angles A[x0, x1, μ] of links with the flux 2π / (L0 L1) through every plaquette."""
    x0, x1 = np.indices((L0, L1))
    flux = 2 * np.pi / (L0 * L1)
    return np.dstack([-flux * L0 * x1 * (x0 == L0 - 1), flux * x0])


def in_gauge(U: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The U(1) links U[x0, x1, μ] after a gauge transformation."""
    return U * np.dstack([phase * np.roll(phase, -1, mu).conj() for mu in (0, 1)])


def random_phases(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(shape))
