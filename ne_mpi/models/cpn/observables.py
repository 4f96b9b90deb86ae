"""The observables of CP(N-1) that are made of z."""

import numpy as np

from ne_mpi.lattice.torus import Lattice
from ne_mpi.models.cpn.field import NEAR, Field, spins
from ne_mpi.models.plane.batches import UP


def correlators(field: Field, N: int, lattice: Lattice) -> dict[str, float]:
    """The Fourier sums of G(x) = |z(x)†z(0)|² - 1/N at p = 0 and (2π/L0, 0), over all sources.

    With P(p) = Σ_x exp(ipx) z(x) z(x)†, the sum over sources is tr P(p) P(p)†.
    """
    at_zero, at_p = np.zeros((2, N, N), complex)
    for x0, row in enumerate(lattice.grid(spins(field, N))):
        z = row.astype(complex)
        projector = z.T @ z.conj()
        at_zero += projector
        at_p += np.exp(2j * np.pi * x0 / lattice.shape[0]) * projector
    V = lattice.volume
    return {"G0": np.vdot(at_zero, at_zero).real / V - V / N, "Gp": np.vdot(at_p, at_p).real / V}


def spin_charge_density(field: Field, N: int, lattice: Lattice) -> np.ndarray:
    """-[arg(c†a · b†c · a†b) + arg(d†a · c†d · a†c)] / 2π around each plaquette a, b, c, d."""
    z = spins(field, N)
    b = lattice.neighbours[:, UP]
    d = lattice.neighbours[:, UP + 1]
    c = b[d]
    along0 = field.bonds[:, NEAR].astype(complex)
    along1 = field.bonds[:, NEAR + 1].astype(complex)
    c_a = np.vecdot(z[c], z)
    lower = c_a * np.conj(along1[c] * along0[b])
    upper = along1[d] * along0[c] * np.conj(c_a)
    return np.asarray(-(np.angle(lower) + np.angle(upper)) / (2 * np.pi))
