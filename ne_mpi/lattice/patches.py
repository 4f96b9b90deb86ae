"""Where local moves take place.

A patch is a small periodic lattice of its own, with one defect. It holds the widest region and
the frozen rim that this region feels. Where the lattice is no larger, the patch wraps as it does.
"""

from functools import partial

import numpy as np

from ne_mpi.lattice.defect import Sides
from ne_mpi.lattice.protocol import Field, Reversible, Sweeps

_WIDEST = 16  # Lanes, on any CPU.


def full_vectors(count: int) -> int:
    """Leave out the patches that would fill a vector only in part."""
    return count - count % next(n for n in (_WIDEST, _WIDEST // 2, 1) if n <= count)


class Patches:
    """An even grid of patches.

    The rim is as wide as the action's reach. So no term joins a region to a site outside its
    patch, and none joins two regions that have one rim between them. Their moves are independent.
    """

    def __init__(self, whole: Sides, L_d: int, margin: int, reach: int) -> None:
        self._whole = whole
        self._beyond_defect = margin + reach
        wanted = np.array([2] + [L_d] * (len(whole) - 1)) + 2 * self._beyond_defect
        self.shape: Sides = tuple(np.minimum(wanted, whole).tolist())
        """The shape of one patch."""
        self._grid = np.maximum(whole // (wanted - reach), 1)
        self.count = int(self._grid.prod())

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """[patch, site]: where the sites of the patches lie, with the grid shifted at random."""
        shift = rng.integers(self._whole)
        places = np.array(list(np.ndindex(*self._grid))) * self._whole // self._grid + shift
        return np.array([self._sites(place) for place in rng.permutation(places)])

    def _sites(self, place: np.ndarray) -> np.ndarray:
        # A patch has its defect at (-1, 0, ...), so its own numbering begins inside the region.
        before = [self._beyond_defect + 1] + [self._beyond_defect] * (len(place) - 1)
        sides = zip(place, before, self.shape, strict=True)
        axes = [x + (np.arange(n) + behind) % n - behind for x, behind, n in sides]
        return np.ravel_multi_index(np.ix_(*axes), self._whole, "wrap", "F").ravel(order="F")


class SiteBlocks:
    """Blocks of a field that is one array[site, ...]. A second, small model sweeps them."""

    def __init__(self, patches: Patches, small: Reversible) -> None:
        self._patches = patches
        self.count = patches.count
        self.sites = small.sites
        self.sweep = partial(_sweep_one, small)

    def places(self, rng: np.random.Generator) -> list[np.ndarray]:
        return np.split(self._patches.draw(rng), self.count)

    def cut(self, field: np.ndarray, place: np.ndarray) -> np.ndarray:
        return np.asarray(field[place[0]])

    def paste(
        self, field: np.ndarray, patch: np.ndarray, place: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        if kept[0]:
            field[place[0]] = patch
        return field


class WholeLatticeBlock:
    """The one block of a field that is opaque: all of it, shifted at random.

    The shift is an update of its own, which leaves exp(-S) stationary and comes before the move. So
    it stays when the move is rejected. Or else the defect's place would hold the fields that moves
    like to leave there, and observables near it would be biased.
    """

    count = 1

    def __init__(self, model: Reversible) -> None:
        self._model = model
        self.sites = model.sites
        self.sweep = partial(_sweep_one, model)

    def places(self, rng: np.random.Generator) -> list[np.ndarray]:
        return [rng.integers(2**63, size=(1, 2))]

    def cut(self, field: Field, place: np.ndarray) -> Field:
        copy = self._model.unpack(self._model.pack(field))
        return self._model.translate(copy, np.random.default_rng(place[0]))

    def paste(self, field: Field, patch: Field, place: np.ndarray, kept: np.ndarray) -> Field:
        return patch if kept[0] else self.cut(field, place)


def _sweep_one(
    model: Reversible,
    patch: Field,
    beta: float,
    sweeps: Sweeps,
    backward: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    before = model.defect_action(patch)
    after = (model.sweep_back if backward else model.sweep)(patch, beta, sweeps, rng)
    return np.append(before, after)[:, None]
