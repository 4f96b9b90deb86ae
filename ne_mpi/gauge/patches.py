"""The patches of local moves in SU(N), one in each lane."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ne_mpi.gauge.action import GaugeAction
from ne_mpi.gauge.field import GaugeField
from ne_mpi.gauge.layout import Layout
from ne_mpi.gauge.regions import count_sites, links_in_region, patches_of
from ne_mpi.gauge.sweeper import Sweeper
from ne_mpi.gauge.twist import centre_phases, turn_links
from ne_mpi.kernels.samplers import seeded
from ne_mpi.lattice.patches import full_vectors
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.lattice.torus import Lattice


class PatchesInLanes:
    """Cuts patches out of a field, sweeps them side by side, and pastes back the kept ones."""

    def __init__(self, action: GaugeAction, whole: Layout, margins: Collection[int]) -> None:
        defect = whole.lattice.defect
        widest = max(1, *margins)
        self._whole = whole
        self._patches = patches_of(action, defect, widest)
        self.count = full_vectors(self._patches.count)
        lattice = Lattice(self._patches.shape, defect)
        lanes = whole.width if self.count > 2 else 1  # So few are quicker one by one.
        self._layout = Layout.stacked(lattice, whole.N, whole.real, lanes)
        self._action = action
        self._sweeper = Sweeper(replace(action, shape=lattice.shape), self._layout, margins)
        swept = lattice.flatten(links_in_region(defect, widest, lattice.shape))
        self._changed = np.flatnonzero(swept.any(axis=1))

    def sites(self, margin: int) -> int:
        return count_sites(self._layout.lattice.defect, margin, self._patches.shape)

    def places(self, rng: np.random.Generator) -> list[np.ndarray]:
        drawn = self._patches.draw(rng)[: self.count]
        lanes = self._layout.lanes
        return np.split(drawn, range(lanes, self.count, lanes))

    def cut(self, field: GaugeField, place: np.ndarray) -> np.ndarray:
        patch = self._layout.empty()
        slots = self._whole.slots[place[np.arange(self._layout.lanes) % len(place)].T]
        self._layout.copy(field.data, slots, patch, np.arange(slots.size))
        if self._action.is_twisted:
            turn_links(patch, self._centre_phases(place))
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
        before = self._sweeper.defect_action(patch)
        actions = np.vstack([before, self._sweeper.sweep(patch, beta, sweeps, backward, random)])
        return actions.reshape(len(actions), self._layout.lanes, -1).sum(axis=-1)

    def paste(
        self, field: GaugeField, patch: np.ndarray, place: np.ndarray, kept: np.ndarray
    ) -> GaugeField:
        if self._action.is_twisted:
            patch = self._layout.duplicate(patch)
            turn_links(patch, self._centre_phases(place).conj())
        own = self._layout.slots[self._changed, None] + np.flatnonzero(kept)
        slots = self._whole.slots[place[kept][:, self._changed].T]
        self._layout.copy(patch, own, field.data, slots)
        return field

    def _centre_phases(self, place: np.ndarray) -> np.ndarray:
        """[row, lane, μ]. A patch has the twist at its own corner, so that is where it must go.

        These are the phases of a translation that brings the patch's origin to the lattice's.
        """
        shape = np.array(self._action.shape)
        phases = []
        for sites in place[np.arange(self._layout.lanes) % len(place)]:
            x = self._whole.lattice.coordinates(sites)
            origin = x[:, 0]
            moved = (x - origin[:, None]) % shape[:, None]
            phases.append(centre_phases(self._action, moved, (-1 - origin) % shape))
        return np.stack(phases, axis=1)
