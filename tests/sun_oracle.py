"""SU(N) in plain NumPy, written from the formulas. It shares no code with the package.

A field is U[x0, x1, x2, x3, μ, row, column].
"""

from itertools import combinations

import numpy as np
from scipy.linalg import expm

PLANES = list(combinations(range(4), 2))


def at(field, mu, steps=1):
    """field(x + steps μ)"""
    return np.roll(field, -steps, mu)


def dagger(m):
    return m.conj().swapaxes(-1, -2)


def trace(m):
    return np.trace(m, axis1=-2, axis2=-1)


def traceless(m):
    return m - trace(m)[..., None, None] * np.eye(m.shape[-1]) / m.shape[-1]


def path(U, *steps):
    """The product of the links along a path from each x. A step is (μ, ±1)."""
    product, here = np.eye(U.shape[-1]), U
    for mu, sign in steps:
        there = at(here, mu, sign)
        product = product @ (here[..., mu, :, :] if sign > 0 else dagger(there[..., mu, :, :]))
        here = there
    return product


def loop(U, first, second):
    return path(U, first, second, (first[0], -first[1]), (second[0], -second[1]))


def coupling(shape, L_d, c, mu, nu):
    """k of the plaquette that begins at x. L_d may also mark the sites of all defect links."""
    defect = L_d
    if np.ndim(L_d) == 0:
        defect = np.zeros(shape, bool)
        defect[-1, :L_d, :L_d, :L_d] = True
    return np.where((defect | at(defect, max(mu, nu))) & (min(mu, nu) == 0), c, 1.0)


def action(U, L_d=0, c=1.0):
    """At β = 1."""
    terms = (
        coupling(U.shape[:4], L_d, c, mu, nu) * trace(loop(U, (mu, 1), (nu, 1))).real
        for mu, nu in PLANES
    )
    return -sum(terms).sum() / U.shape[-1]


def plaquettes_from(U, mu, L_d=0, c=1.0):
    """The sum of the six that begin with U_μ(x), each times its k."""
    total = 0
    for nu in {0, 1, 2, 3} - {mu}:
        k = coupling(U.shape[:4], L_d, c, mu, nu)[..., None, None]
        total += k * loop(U, (mu, 1), (nu, 1)) + at(k, nu, -1) * loop(U, (mu, 1), (nu, -1))
    return total


def rotate(U, x, mu, power, L_d=0, c=1.0):
    """Cool (power 1) or over-relax (power 2) the independent links at x[site], in place."""
    shape, e = U.shape[:4], np.eye(4, dtype=int)

    def of(field, step):
        return field[tuple(((x + step) % shape).T)]

    link, M = of(U, 0)[:, mu], 0
    for nu in {0, 1, 2, 3} - {mu}:
        k = coupling(shape, L_d, c, mu, nu)[..., None, None]
        upper = of(U, e[mu])[:, nu] @ dagger(of(U, 0)[:, nu] @ of(U, e[nu])[:, mu])
        lower = dagger(of(U, -e[nu])[:, mu] @ of(U, e[mu] - e[nu])[:, nu]) @ of(U, -e[nu])[:, nu]
        M += link @ (of(k, 0) * upper + of(k, -e[nu]) * lower)
    for j, i in zip(*np.tril_indices(U.shape[-1], -1), strict=True):
        p, q = M[:, i, i].conj() + M[:, j, j], M[:, j, i].conj() - M[:, i, j]
        p = np.where((p == 0) & (q == 0), 1, p)
        best = np.array([[p, q], [-q.conj(), p.conj()]]) / np.hypot(abs(p), abs(q))
        g = np.linalg.matrix_power(best.transpose(2, 0, 1), power)
        M[:, [i, j]], link[:, [i, j]] = g @ M[:, [i, j]], g @ link[:, [i, j]]
    U[(*x.T, mu)] = link


def clover(U):
    def G(mu, nu):
        turns = [(mu, 1), (nu, 1), (mu, -1), (nu, -1), (mu, 1)]
        C = sum(loop(U, turns[k], turns[k + 1]) for k in range(4))
        return (C - dagger(C)) / 8

    q = G(0, 1) @ G(2, 3) - G(0, 2) @ G(1, 3) + G(0, 3) @ G(1, 2)
    E = -sum(trace(np.linalg.matrix_power(traceless(G(*plane)), 2)).real for plane in PLANES)
    return {"Q_clover": trace(q).real.sum() / (4 * np.pi**2), "E_clover": E.mean()}


def polyakov(U):
    return trace(path(U, *[(0, 1)] * len(U))).mean() / U.shape[-1]


def flow_step(U, step):
    """Lüscher's third-order Runge-Kutta."""

    def Z(V):
        M = np.stack([plaquettes_from(V, mu) for mu in range(4)], axis=4)
        return -step * traceless(M - dagger(M)) / 2

    Z0 = Z(U)
    Z1 = Z(U := expm(Z0 / 4) @ U)
    Z2 = Z(U := expm(8 / 9 * Z1 - 17 / 36 * Z0) @ U)
    return expm(3 / 4 * Z2 - 8 / 9 * Z1 + 17 / 36 * Z0) @ U
