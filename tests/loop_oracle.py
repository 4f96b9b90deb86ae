"""SU(N) with rectangles, θ, a twist and open time, in plain NumPy and from the formulas alone.

A theory is a dict of config keys, with the number c1 as its action.
"""

import numpy as np
from scipy.linalg import expm

from tests.sun_oracle import PLANES, at, dagger, path, trace, traceless

AXES = (0, 1, 2, 3)


def steps_around(mu, nu, a, b):
    return [(mu, 1)] * a + [(nu, 1)] * b + [(mu, -1)] * a + [(nu, -1)] * b


def phase(U, theory, mu, nu, a=1, b=1):
    """Of the a × b loop from x, with μ < ν: the product over the plaquettes that it encloses."""
    one = np.ones(U.shape[:4], complex)
    n = theory.get("twist", [0] * 6)[PLANES.index((mu, nu))]
    np.moveaxis(one, (mu, nu), (0, 1))[-1, -1] = np.exp(2j * np.pi * n / U.shape[-1])
    if theory.get("boundary") == "open" and mu == 0:
        one[-1] = 0
    return np.prod([at(at(one, mu, i), nu, j) for i in range(a) for j in range(b)], axis=0)


def loops(U, theory, defect=None, c=1.0):
    """The steps of each kind of loop in the action, and its whole factor at each x."""
    c1 = theory.get("action", 0)
    shapes = {(1, 1): 1 - 8 * c1} | ({(2, 1): c1, (1, 2): c1} if c1 else {})
    for mu, nu in PLANES:
        for (a, b), coefficient in shapes.items():
            factor = coefficient * phase(U, theory, mu, nu, a, b)
            if theory.get("boundary") == "open" and mu > 0:
                factor[[0, -1]] /= 2
            if defect is not None and mu == 0:
                links = [at(at(defect, 0, i), nu, j) for i in range(a) for j in (0, b)]
                factor = factor * np.where(np.any(links, axis=0), c, 1)
            yield steps_around(mu, nu, a, b), factor


def action(U, theory, defect=None, c=1.0):
    """At β = 1, without θ."""
    terms = [k * trace(path(U, *steps)) for steps, k in loops(U, theory, defect, c)]
    return -np.sum(terms).real / U.shape[-1]


def from_each_corner(U, steps, factor):
    """For each step of a closed path: the step, and factor × the loop that begins with it at x."""
    factor = factor[..., None, None]
    for k, (mu, sign) in enumerate(steps):
        yield (mu, sign), factor * path(U, *steps[k:], *steps[:k])
        factor = at(factor, mu, -sign)


def field_strength(U, theory, mu, nu):
    if mu > nu:
        return -field_strength(U, theory, nu, mu)
    leaves = from_each_corner(U, steps_around(mu, nu, 1, 1), phase(U, theory, mu, nu))
    C = sum(leaf for _, leaf in leaves)
    if theory.get("boundary") == "open" and not theory.get("charge_at_ends"):
        C[[0, -1]] = 0
    return (C - dagger(C)) / 8


def densities(U, theory):
    """E and q at each site."""
    G = {plane: field_strength(U, theory, *plane) for plane in PLANES}
    q = G[0, 1] @ G[2, 3] - G[0, 2] @ G[1, 3] + G[0, 3] @ G[1, 2]
    E = -sum(trace(traceless(own) @ traceless(own)).real for own in G.values())
    return E, trace(q).real / (4 * np.pi**2)


def loops_from_link(U, theory, mu, defect=None, c=1.0):
    """M: the sum of all loops that begin with U_μ(x), each times its factor."""
    total = 0
    for steps, factor in loops(U, theory, defect, c):
        backward = [(nu, -sign) for nu, sign in reversed(steps)]
        for way, k in ((steps, factor), (backward, factor.conj())):
            if (mu, 1) in way:
                total += sum(M for first, M in from_each_corner(U, way, k) if first == (mu, 1))
    return total


def charge_from_link(U, theory, mu):
    """The M with which Q = Re tr M + terms without U_μ(x)."""
    total = 0
    for nu in set(AXES) - {mu}:
        rho, sigma = sorted(set(AXES) - {mu, nu})
        epsilon = np.linalg.det(np.eye(4)[[mu, nu, rho, sigma]])
        D = epsilon * field_strength(U, theory, rho, sigma)
        z = phase(U, theory, *sorted((mu, nu)))
        z = z if mu < nu else z.conj()
        for side, factor in ((1, z), (-1, -at(z, nu, -1).conj())):
            steps = [(mu, 1), (nu, side), (mu, -1), (nu, -side)]
            there = D
            for k, step in enumerate(steps):
                there = at(there, *step)
                out = path(U, *steps[: k + 1])
                total += factor[..., None, None] * out @ there @ dagger(out) @ path(U, *steps)
    return total / (16 * np.pi**2)


def flow_step(U, theory, step):
    """Lüscher's third-order Runge-Kutta."""

    def Z(V):
        M = np.stack([loops_from_link(V, theory, mu) for mu in AXES], axis=4)
        if theory.get("boundary") == "open":
            M[[0, -1], ..., 1:, :, :] *= 2
        return -step * traceless(M - dagger(M)) / 2

    Z0 = Z(U)
    Z1 = Z(U := expm(Z0 / 4) @ U)
    Z2 = Z(U := expm(8 / 9 * Z1 - 17 / 36 * Z0) @ U)
    return expm(3 / 4 * Z2 - 8 / 9 * Z1 + 17 / 36 * Z0) @ U


def stout_step(U, theory, rho):
    M = np.zeros_like(U)
    for mu, nu in PLANES[3:]:
        steps = steps_around(mu, nu, 1, 1)
        z = phase(U, theory, mu, nu)
        for way, k in ((steps, z), (steps_around(nu, mu, 1, 1), z.conj())):
            for (direction, sign), loop in from_each_corner(U, way, k):
                M[..., direction, :, :] += loop * (sign > 0)
    return expm(-rho * traceless(M - dagger(M)) / 2) @ U
