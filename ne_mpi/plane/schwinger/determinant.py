"""The exact determinant as a function of the links in a window, which needs no solve at each step.

With W for the window's sites and E for the others, det D = det D_EE × det(D_WW - Σ), where
Σ = H_WE D_EE⁻¹ H_EW. Only D_WW holds the window's own links. The projectors have rank one, so Σ
takes one solve for each link that leaves the window. After that, a determinant is that of a small
matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.memory import aligned_zeros, lanes_of, load, store
from ne_mpi.kernels.vectors import times_i, width_of
from ne_mpi.plane.schwinger.dirac import SPINS, Dirac

_PROJECTORS = SPINS[:, :, None] * SPINS[:, None, :]


class Determinant(NamedTuple):
    """It holds while the links outside the window stay fixed."""

    fixed: np.ndarray
    """m + 2 - Σ, with the row and column 2 site + spin."""
    links: np.ndarray
    """Those with both ends in the window."""
    ends: np.ndarray
    """[link, 0 or 1]: its two sites, numbered within the window."""
    hops: np.ndarray
    """[link, 0 or 1, spin, spin]: the sign and the projector of the hop from either end."""


def determinant_in(dirac: Dirac, U: np.ndarray, sites: np.ndarray) -> Determinant:
    number = np.full(dirac.lattice.volume, -1)
    number[sites] = np.arange(len(sites))
    neighbours = number[dirac.lattice.neighbours[sites]]
    start, mu = np.nonzero(neighbours[:, :2] >= 0)
    links = 2 * sites[start] + mu
    projectors = np.stack([_PROJECTORS[mu], _PROJECTORS[mu + 2]], axis=1)
    sigma = _through_the_outside(dirac, U, sites, *np.nonzero(neighbours < 0))
    return Determinant(
        fixed=(dirac.mass + 2) * np.eye(len(sigma)) - sigma,
        links=links,
        ends=np.column_stack([start, neighbours[start, mu]]),
        hops=dirac.signs.take(links)[:, None, None, None] * projectors,
    )


def scratch_for(determinant: Determinant) -> np.ndarray:
    """Room for D_WW - Σ as real numbers, in rows of whole vectors."""
    size, width = len(determinant.fixed), width_of(float)
    return aligned_zeros((size, -(-2 * size // width) * width), float)


def _through_the_outside(
    dirac: Dirac, U: np.ndarray, sites: np.ndarray, inner: np.ndarray, d: np.ndarray
) -> np.ndarray:
    """Σ, given the links that leave the window: each from sites[inner], in the direction d."""
    hops = dirac.hops(U)
    back = (d + 2) % 4
    count = len(d)
    outer = dirac.lattice.neighbours[sites[inner], d]
    u = hops[sites[inner], d]
    hops[sites] = hops[outer, back] = 0  # This leaves D_EE.
    dirac.use(hops)
    returns = np.empty((count, count), complex)
    for j in range(count):
        source = np.zeros(U.shape, complex)
        source[outer[j]] = u[j].conj() * SPINS[back[j]]
        returns[:, j] = u * (dirac.invert(source)[outer] * SPINS[d]).sum(axis=1)
    arriving, leaving = np.zeros((2, count, len(sites), 2))
    arriving[range(count), inner] = SPINS[d]
    leaving[range(count), inner] = SPINS[back]
    shape = count, 2 * len(sites)
    return np.asarray(arriving.reshape(shape).T @ returns @ leaving.reshape(shape))


@helper
def log_weight(determinant: Determinant, U: np.ndarray, scratch: np.ndarray) -> float:
    """ln |det D|², but for a constant. U is flat."""
    fixed, links, ends, hops = determinant
    matrix = scratch.view(np.complex128)
    for i in range(len(fixed)):
        for j in range(len(fixed)):
            matrix[i, j] = fixed[i, j]
    for n in range(len(links)):
        x, y, u = ends[n, 0], ends[n, 1], U[links[n]]
        for a in range(2):
            for b in range(2):
                matrix[2 * x + a, 2 * y + b] -= u * hops[n, 0, a, b]
                matrix[2 * y + a, 2 * x + b] -= u.conjugate() * hops[n, 1, a, b]
    return _log_of_squared_determinant(scratch)


@inline
def _norm2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper
def _log_of_squared_determinant(reals: np.ndarray) -> float:
    """By Gauss's elimination, with the largest pivot of each column. It overwrites the matrix."""
    matrix = reals.view(np.complex128)
    total = 0.0
    for k in range(len(matrix)):
        pivot = k
        for i in range(k + 1, len(matrix)):
            if _norm2(matrix[i, k]) > _norm2(matrix[pivot, k]):
                pivot = i
        largest = _norm2(matrix[pivot, k])
        total += math.log(largest)
        vectors = range(2 * k // lanes_of(reals), reals.shape[1] // lanes_of(reals))
        for j in vectors:
            old = load(reals, k, j)
            store(reals, k, j, load(reals, pivot, j))
            store(reals, pivot, j, old)
        inverse = matrix[k, k].conjugate() * (1 / largest)
        for i in range(k + 1, len(matrix)):
            factor = matrix[i, k] * inverse
            for j in vectors:
                top = load(reals, k, j)
                rest = load(reals, i, j) - factor.real * top
                store(reals, i, j, rest - factor.imag * times_i(top))
    return total
