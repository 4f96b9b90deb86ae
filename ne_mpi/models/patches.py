"""Where local moves take place.

A patch is a small periodic lattice of its own, with one defect. It holds the widest region and
the frozen rim that this region feels. Where the lattice is no larger, the patch wraps as it does.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.models.lattice import Lattice
from ne_mpi.models.protocol import Field, Reversible, Sweeps

_WIDEST = 16  # Lanes, on any CPU.


def full_vectors(count: int) -> int:
    """Leave out the patches that would fill a vector only in part."""
    return count - count % next(n for n in (_WIDEST, _WIDEST // 2, 1) if n <= count)


class Patches:
    def __init__(self, settings: Settings, lattice: Lattice, margin: int, rim: int) -> None:
        """Boxes of this margin are independent if `rim` sites lie between them."""
        self._lattice, self._reach = lattice, margin + rim
        sides = np.array([2] + [settings.L_d] * (lattice.dimensions - 1)) + 2 * self._reach
        self._shape = np.minimum(sides, lattice.shape)
        self._grid = np.maximum(lattice.shape // (sides - rim), 1)
        self.settings = replace(settings, L=tuple(self._shape.tolist()))
        """Those of one patch."""
        self.count = int(self._grid.prod())

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """[patch, site]: where the sites of `count` independent patches lie. The order is random.

        They form an even grid, which is shifted at random.
        """
        shape, shift = self._lattice.shape, rng.integers(self._lattice.shape)
        places = np.array(list(np.ndindex(*self._grid))) * shape // self._grid + shift
        return np.array([self._sites(place) for place in rng.permutation(places)])

    def _sites(self, place: np.ndarray) -> np.ndarray:
        # A patch has its defect at (-1, 0, ...), so its own numbering begins inside the region.
        before = [self._reach + 1] + [self._reach] * (len(place) - 1)
        sides = zip(place, before, self._shape, self._lattice.shape, strict=True)
        axes = [(x + (np.arange(n) + b) % n - b) % L for x, b, n, L in sides]
        return self._lattice.numbers[np.ix_(*axes)].ravel(order="F")


class SitePatchwork:
    """For a model whose field is one array[site, ...]. A second, small one sweeps the patches."""

    def __init__(
        self,
        settings: Settings,
        lattice: Lattice,
        rim: int,
        build: Callable[[Settings], Reversible],
    ) -> None:
        self._patches = Patches(settings, lattice, max(1, *settings.margins), rim)
        self._model, self.count = build(self._patches.settings), self._patches.count
        self.sites, self.sweep = self._model.sites, partial(_sweep_one, self._model)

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


class WholePatchwork:
    """For a model whose field is opaque. The one patch is all of it, shifted at random.

    The shift is an update of its own, which leaves exp(-S) stationary and comes before the move. So
    it stays when the move is rejected. Or else the defect's place would hold the fields that moves
    like to leave there, and observables near it would be biased.
    """

    count = 1

    def __init__(self, model: Reversible) -> None:
        self._model = model
        self.sites, self.sweep = model.sites, partial(_sweep_one, model)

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
