"""CP(N-1) in plain NumPy, written from the formulas. It shares no code with the package.

Fields are z[x0, x1, component] and U[x0, x1, μ]. k[x0, x1, μ] is c on the defect and 1 elsewhere.
"""

import numpy as np

C1, C2 = 4 / 3, -1 / 12


def at(field, mu, steps=1):
    """field(x + steps μ)"""
    return np.roll(field, -steps, mu)


def dot(a, b):
    """a†b"""
    return (a.conj() * b).sum(axis=-1)


def couplings(shape, L_d, c):
    k = np.ones((*shape, 2))
    k[-1, :L_d, 0] = c
    return k


def hopping_sum(z, U, k):
    total = 0.0
    for mu in (0, 1):
        back = (k * U.conj())[..., mu]
        total += C1 * (back * dot(at(z, mu), z)).real.sum()
        total += C2 * (back * at(back, mu) * dot(at(z, mu, 2), z)).real.sum()
    return total


def action(z, U, k, beta):
    return -2 * z.shape[-1] * beta * hopping_sum(z, U, k)


def energy(z, U):
    return 2 * (C1 + C2) - hopping_sum(z, U, 1) / U[..., 0].size


def site_force(z, U, k, c1=C1, c2=C2):
    force = np.zeros_like(z)
    for mu in (0, 1):
        one = (k * U)[..., mu, None]
        two = one * at(one, mu)
        force += c1 * (one * at(z, mu) + at(one.conj() * z, mu, -1))
        force += c2 * (two * at(z, mu, 2) + at(two.conj() * z, mu, -2))
    return force


def link_force(z, U, k, c1=C1, c2=C2):
    force = np.zeros_like(U)
    for mu in (0, 1):
        back, far = (k * U.conj())[..., mu], dot(at(z, mu, 2), z)
        long_hops = at(back, mu) * far + at(back * far, mu, -1)
        force[..., mu] = c1 * dot(at(z, mu), z) + c2 * long_hops
    return k * force


def overrelax(z, U, k, groups):
    """One sweep in place: links, then sites, each in groups of independent sites."""
    for group in groups:
        for mu in (0, 1):
            F, link = link_force(z, U, k)[..., mu][group], U[..., mu][group]
            free = F == 0
            U[..., mu][group] = np.where(free, link, F**2 * link.conj() / (abs(F) ** 2 + free))
    for group in groups:
        F = site_force(z, U, k)[group]
        z[group] = 2 * F * (dot(F, z[group]).real / dot(F, F).real)[:, None] - z[group]


def cool(z, U):
    """One step in place."""
    force = link_force(z, U, np.ones(U.shape), 1, 0)
    U[:] = force / abs(force)
    for x1, x0 in np.ndindex(U.shape[1::-1]):
        F = site_force(z, U, 1, 1, 0)[x0, x1]
        z[x0, x1] = F / np.linalg.norm(F)


def plaquette(U):
    U0, U1 = U[..., 0], U[..., 1]
    return U0 * at(U1, 0) * at(U0, 1).conj() * U1.conj()


def charges(z, U):
    a, b, c, d = z, at(z, 0), at(at(z, 0), 1), at(z, 1)
    triangles = dot(c, a) * dot(b, c) * dot(a, b), dot(d, a) * dot(c, d) * dot(a, c)
    q = np.angle(plaquette(U)) / (2 * np.pi)
    x0, x1 = (np.minimum(np.arange(L), L - np.arange(L)) for L in q.shape)
    distance2 = x0[:, None] ** 2 + x1**2
    from_each = [q[x] * (np.roll(distance2, x, (0, 1)) * q).sum() for x in np.ndindex(q.shape)]
    return {
        "Q": q.sum(),
        "Q_z": -np.angle(triangles).sum() / (2 * np.pi),
        "Q_plaq": plaquette(U).imag.sum() / (2 * np.pi),
        "chi_prime": from_each[0] / 4,
        "chi_prime_avg": np.mean(from_each) / 4,
    }


def correlators(z):
    L0, L1, N = z.shape
    spins, x0 = z.reshape(-1, N), np.repeat(np.arange(L0), L1)
    G = abs(spins.conj() @ spins.T) ** 2 - 1 / N
    phase = np.cos(2 * np.pi * (x0[:, None] - x0) / L0)
    return {"G0": G.sum() / len(spins), "Gp": (G * phase).sum() / len(spins)}
