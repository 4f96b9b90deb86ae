"""The exact determinant as a function of the links within a window W of sites.

With E for the other sites, det D = det D_EE × det(D_WW - Σ), where Σ = H_WE D_EE⁻¹ H_EW. Only
D_WW holds the window's own links. The projectors have rank one, so Σ takes one solve for each
link that leaves the window. After that, a determinant is that of a small matrix.
"""

import numpy as np

from ne_mpi.models.schwinger.dirac import SPINS, Dirac

_PROJECTORS = SPINS[:, :, None] * SPINS[:, None, :]


class Determinant:
    """It holds for as long as no link changes but those with both ends in the window."""

    def __init__(self, dirac: Dirac, U: np.ndarray, sites: np.ndarray) -> None:
        number = np.full(dirac.lattice.volume, -1)
        number[sites] = np.arange(len(sites))
        ends = number[dirac.lattice.neighbours[sites]]
        self._from, mu = np.nonzero(ends[:, :2] >= 0)
        self._to = ends[self._from, mu]
        self._links = 2 * sites[self._from] + mu
        signs = dirac.signs.take(self._links)[:, None, None]
        self._forward = signs * _PROJECTORS[mu]
        self._backward = signs * _PROJECTORS[mu + 2]
        sigma = _through_the_outside(dirac, U, sites, *np.nonzero(ends < 0))
        self._fixed = (dirac.mass + 2) * np.eye(len(sigma)) - sigma

    def log_weight(self, U: np.ndarray) -> float:
        """ln |det D|², but for a constant."""
        matrix = self._fixed.copy()
        u = U.take(self._links)[:, None, None]
        blocks = matrix.reshape(len(matrix) // 2, 2, -1, 2)
        blocks[self._from, :, self._to] -= u * self._forward
        blocks[self._to, :, self._from] -= u.conj() * self._backward
        return 2 * float(np.linalg.slogdet(matrix.T).logabsdet)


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
