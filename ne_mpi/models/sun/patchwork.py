"""The patches of local moves in SU(N), one in each lane."""

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.random import seeded
from ne_mpi.models.lattice import Lattice
from ne_mpi.models.patches import Patches, full_vectors
from ne_mpi.models.protocol import Sweeps
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.plan import count_sites, region
from ne_mpi.models.sun.sweeper import Sweeper


class LanePatchwork:
    def __init__(self, settings: Settings, whole: Layout) -> None:
        widest = max(1, *settings.margins)
        self._whole, self._patches = whole, Patches(settings, whole.lattice, widest - 1, rim=1)
        lattice = Lattice(self._patches.settings, dimensions=4, steps=(1, -1))
        self.count = full_vectors(self._patches.count)
        lanes = whole.width if self.count > 2 else 1  # So few are quicker one by one.
        self._layout = Layout.stacked(lattice, whole.N, whole.real, lanes)
        self._sweeper = Sweeper(self._layout, settings.margins)
        self._changed = np.flatnonzero(region(lattice, widest).any(axis=1))

    def sites(self, margin: int) -> int:
        return count_sites(self._layout.lattice, margin)

    def places(self, rng: np.random.Generator) -> list[np.ndarray]:
        drawn, lanes = self._patches.draw(rng)[: self.count], self._layout.lanes
        return np.split(drawn, range(lanes, self.count, lanes))

    def cut(self, field: np.ndarray, place: np.ndarray) -> np.ndarray:
        patch = self._layout.empty()
        slots = self._whole.slots[place[np.arange(self._layout.lanes) % len(place)].T]
        self._layout.copy(field, slots, patch, np.arange(slots.size))
        return patch

    def sweep(
        self,
        patch: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        backward: bool,
        rng: np.random.Generator,
    ) -> np.ndarray:
        random = seeded(rng, self._sweeper.n_streams)
        actions = self._sweeper.sweep(patch, beta, sweeps, backward, random)
        return actions.reshape(len(actions), self._layout.lanes, -1).sum(axis=-1)

    def paste(
        self, field: np.ndarray, patch: np.ndarray, place: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        own = self._layout.slots[self._changed, None] + np.flatnonzero(kept)
        self._layout.copy(patch, own, field, self._whole.slots[place[kept][:, self._changed].T])
        return field
