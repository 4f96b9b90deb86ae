"""The Schwinger model in dense NumPy, with Pauli's own σ_1 and σ_2. Links are U[x0, x1, μ]."""

import numpy as np

SIGMA = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])


def dirac(U, mass):
    """D[(x0, x1, spin), (y0, y1, spin)], for each of any leading axes of U."""
    *batch, L0, L1, _ = U.shape
    D = np.zeros((*batch, L0, L1, 2, L0, L1, 2), complex)
    for x0, x1, mu in np.ndindex(L0, L1, 2):
        y0, y1 = (x0 + (mu == 0)) % L0, (x1 + (mu == 1)) % L1
        u = U[..., x0, x1, mu, None, None] * (-1 if y0 < x0 else 1)
        D[..., x0, x1, :, y0, y1, :] -= u * (np.eye(2) - SIGMA[mu]) / 2
        D[..., y0, y1, :, x0, x1, :] -= u.conj() * (np.eye(2) + SIGMA[mu]) / 2
    return D.reshape(*batch, 2 * L0 * L1, -1) + (mass + 2) * np.eye(2 * L0 * L1)


def log_weight(U, mass):
    return 2 * np.linalg.slogdet(dirac(U, mass)).logabsdet


def plaquettes(U):
    U0, U1 = U[..., 0], U[..., 1]
    return U0 * np.roll(U1, -1, -2) * np.conj(np.roll(U0, -1, -1) * U1)


def fermions(U, mass):
    """The condensate [..., x0, x1] and the pion correlator [..., x0, x1, t] from every origin."""
    *batch, L0, L1, _ = U.shape
    G = np.linalg.inv(dirac(U, mass))
    condensate = np.einsum("...ii->...i", G).real.reshape(*batch, L0, L1, 2).sum(axis=-1)
    slices = (abs(G) ** 2).reshape(*batch, L0, 2 * L1, L0, L1, 2).sum(axis=(-4, -1))
    rolled = [np.roll(slices[..., x0, :], -x0, axis=-2) for x0 in range(L0)]
    return condensate, np.stack(rolled, axis=-3).swapaxes(-1, -2)


def quenched(shape, beta, theta, count, rng):
    """Independent U[count, x0, x1, μ], by rejection on the plaquette that takes up the sum."""
    g, found = beta + 1j * theta / (2 * np.pi), np.empty((0, *shape))
    while len(found) < count:
        angles = rng.vonmises(np.angle(g), abs(g), (count, *shape))
        angles[:, -1, -1] -= angles.sum(axis=(1, 2))
        chance = np.exp(abs(g) * (np.cos(angles[:, -1, -1] - np.angle(g)) - 1))
        found = np.concatenate([found, angles[rng.random(count) < chance]])
    angles, A = found[:count], np.zeros((count, *shape, 2))
    A[:, 1:, :, 1] = angles[:, :-1].cumsum(axis=1)
    A[:, -1, 1:, 0] = -angles.sum(axis=1)[:, :-1].cumsum(axis=1)
    A[:, -1, :, 0] += rng.uniform(0, 2 * np.pi, (count, 1))  # The two loops around the torus.
    A[:, :, -1, 1] += rng.uniform(0, 2 * np.pi, (count, 1))
    return np.exp(1j * A)


def exact_means(shape, beta, mass, theta, count, rng):
    """Values and errors without a Markov chain: the determinant weights quenched fields."""
    U = quenched(shape, beta, theta, count, rng)
    weights = np.exp((logs := log_weight(U, mass)) - logs.max())
    weights /= weights.sum()
    Q = np.angle(plaquettes(U)).sum(axis=(1, 2)) / (2 * np.pi)
    condensate, correlator = (x.mean(axis=(1, 2)) for x in fermions(U, mass))
    values = {"Q": Q, "Q2": Q**2, "plaquette": plaquettes(U).real.mean(axis=(1, 2))}
    values |= {"condensate": condensate, "C1": correlator[:, 1]}
    return {
        k: (weights @ x, np.linalg.norm(weights * (x - weights @ x))) for k, x in values.items()
    }
