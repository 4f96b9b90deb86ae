"""Cooling, and the observables of CP(N-1) that are made of z."""

import numpy as np

from ne_mpi.kernels.memory import gather, scatter
from ne_mpi.kernels.vectors import conj, full_like, norm2, sqrt
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane.batches import DOWN, HERE, UP, Batches, in_region, sites_at
from ne_mpi.plane.cpn.action import bond
from ne_mpi.plane.cpn.field import NEAR, CPNField, Scratch, settle_bonds, spins
from ne_mpi.plane.cpn.sites import FF, find_forces, move_sites, product, set_hop


def correlators(field: CPNField, N: int, lattice: Lattice) -> dict[str, float]:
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


def spin_charge_density(field: CPNField, N: int, lattice: Lattice) -> np.ndarray:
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


def cool(field: CPNField, batches: Batches, n_steps: int, scratch: Scratch) -> None:
    """In each step, align every link and then every site with its force at C1 = 1 and C2 = 0.

    The result depends on the order of the sites, so the batches must be `in_order`.
    """
    for _ in range(n_steps):
        for batch in in_region(batches, WHOLE):
            for mu in (0, 1):
                force = bond(field, batches, batch, UP + mu, NEAR + mu)
                aligned = (1.0 / sqrt(norm2(force))) * force
                scatter(field.U, sites_at(batches, batch, HERE), mu, aligned)
        for batch in in_region(batches, WHOLE):
            for mu in (0, 1):
                behind = gather(field.U, sites_at(batches, batch, DOWN + mu), mu)
                set_hop(scratch.hops, UP + mu, gather(field.U, sites_at(batches, batch, HERE), mu))
                set_hop(scratch.hops, DOWN + mu, conj(behind))
            find_forces(field, batches, batch, False, False, scratch)
            a = 1.0 / sqrt(product(scratch, FF))
            move_sites(field, batches, batch, a, full_like(a, 0.0), True, scratch)
        settle_bonds(field, batches, WHOLE)
