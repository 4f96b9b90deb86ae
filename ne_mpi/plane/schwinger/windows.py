"""Updates within a window, a small box around a defect, which need no solve at each step.

A quenched heat bath proposes new links. Without fermions, the plaquettes that a window's links
touch are independent but for their sum. So all are drawn at once, and the links of a tree that
joins them are turned to fit.

The exact determinant then accepts or rejects. With W for the window's sites and E for the others,
det D = det D_EE × det(D_WW - Σ), where Σ = H_WE D_EE⁻¹ H_EW. Only D_WW holds the window's own
links. The projectors have rank one, so Σ takes one solve for each link that leaves the window.
After that, a determinant is that of a small matrix.
"""

import numpy as np

from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane.schwinger import LONGEST_PIECE, WIDEST_MARGIN
from ne_mpi.plane.schwinger.dirac import SPINS, Dirac
from ne_mpi.plane.schwinger.gauge import SENSES, couplings, plaquette_links

_TRIES = 50
_PROJECTORS = SPINS[:, :, None] * SPINS[:, None, :]


class Piece:
    """A defect, or a part of a long one."""

    def __init__(self, lattice: Lattice, x0: int, x1: np.ndarray) -> None:
        self._lattice = lattice
        self._x0 = x0
        self._x1 = x1
        self.plaquettes = lattice.numbers[x0, x1 % lattice.shape[1]].astype(int)
        self._baths: dict[int, HeatBath] = {}

    def window(self, margin: int) -> np.ndarray:
        """The sites within this margin."""
        L0, L1 = self._lattice.shape
        m = min(margin, WIDEST_MARGIN)
        x0 = self._x0 + np.arange(-m, m + 2)
        x1 = np.arange(self._x1[0] - m, self._x1[-1] + m + 1)
        return np.unique(self._lattice.numbers[np.ix_(x0 % L0, x1 % L1)]).astype(int)

    def bath(self, margin: int) -> "HeatBath":
        if margin not in self._baths:
            self._baths[margin] = HeatBath(self._lattice, self.window(margin), self.plaquettes)
        return self._baths[margin]


def pieces_of(lattice: Lattice) -> list[Piece]:
    length = lattice.defect.L_d
    parts = np.array_split(np.arange(length), max(1, -(-length // LONGEST_PIECE)))
    corners = lattice.defect.corners(lattice.shape)
    return [Piece(lattice, x0, x1 + part) for x0, x1 in corners for part in parts]


class HeatBath:
    """Proposes new links within a window. It changes no plaquette of another piece."""

    def __init__(self, lattice: Lattice, window: np.ndarray, own: np.ndarray) -> None:
        all_links = plaquette_links(lattice)
        inside = set(window.tolist())
        barred = set(np.flatnonzero(lattice.in_defect).tolist()) - set(own.tolist())
        plaquettes = [own[0]]
        tree = []
        for x in plaquettes:  # The list grows, breadth first.
            beyond = lattice.neighbours[x, [3, 0, 1, 2]]  # The plaquette across each link.
            for link, other in zip(all_links[x], beyond.tolist(), strict=True):
                site, mu = divmod(link, 2)
                is_free = site in inside and lattice.neighbours[site, mu] in inside
                if is_free and other not in barred and other not in plaquettes:
                    plaquettes.append(other)
                    tree.append(link)
        self._links = all_links[plaquettes]
        self._tree = np.array(tree, int)
        self._in_defect = lattice.in_defect[plaquettes]
        self._turns = np.rint(np.linalg.inv(SENSES @ (self._links[1:, :, None] == self._tree)))
        """The map from the changes of all plaquettes but the first to those of the tree's links."""

    def propose(
        self, U: np.ndarray, beta: float, c: float, theta: float, rng: np.random.Generator
    ) -> np.ndarray:
        """New links, by rejection on the first plaquette, which takes up the rest of the sum.

        The chance that all tries fail depends on the sum alone, so giving up is exact too.
        """
        g = couplings(self._in_defect, beta, c, theta)
        size = np.abs(g)
        phase = np.angle(g)
        old = np.angle(U.take(self._links)) @ SENSES
        new = U.copy()
        for _ in range(_TRIES):
            change = rng.vonmises(phase[1:], size[1:]) - old[1:]
            first = old[0] - change.sum()
            if rng.standard_exponential() >= size[0] * (1 - np.cos(first - phase[0])):
                new.ravel()[self._tree] *= np.exp(1j * (self._turns @ change))
                break
        return new


class Determinant:
    """det D as a function of the links with both ends in a window, while the others stay fixed."""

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
