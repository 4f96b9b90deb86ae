"""The patches of local moves in SU(N), one in each lane."""

from dataclasses import replace

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.kernels.random import seeded
from ne_mpi.lattice.patches import full_vectors
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.lattice.torus import Lattice
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.regions import count_sites, links_in_region, patches_of
from ne_mpi.models.sun.sweeper import Sweeper
from ne_mpi.models.sun.theory import GaugeTheory
from ne_mpi.models.sun.twist import centre_phases, turn_links


class LanePatchwork:
    def __init__(self, setup: Setup, whole: Layout) -> None:
        theory = setup.section(GaugeTheory)
        widest = max(1, *setup.method.margins)
        self._whole = whole
        self._patches = patches_of(theory, setup.defect, widest)
        self.count = full_vectors(self._patches.count)
        lattice = Lattice(self._patches.shape, setup.defect)
        lanes = whole.width if self.count > 2 else 1  # So few are quicker one by one.
        self._layout = Layout.stacked(lattice, whole.N, whole.real, lanes)
        self._theory = theory
        self._sweeper = Sweeper(
            replace(theory, L=lattice.shape), self._layout, setup.method.margins
        )
        swept = lattice.flatten(links_in_region(setup.defect, widest, lattice.shape))
        self._changed = np.flatnonzero(swept.any(axis=1))

    def sites(self, margin: int) -> int:
        return count_sites(self._layout.lattice.defect, margin, self._patches.shape)

    def places(self, rng: np.random.Generator) -> list[np.ndarray]:
        drawn = self._patches.draw(rng)[: self.count]
        lanes = self._layout.lanes
        return np.split(drawn, range(lanes, self.count, lanes))

    def cut(self, field: np.ndarray, place: np.ndarray) -> np.ndarray:
        patch = self._layout.empty()
        slots = self._whole.slots[place[np.arange(self._layout.lanes) % len(place)].T]
        self._layout.copy(field, slots, patch, np.arange(slots.size))
        if self._theory.is_twisted:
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
        self, field: np.ndarray, patch: np.ndarray, place: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        if self._theory.is_twisted:
            patch = self._layout.duplicate(patch)
            turn_links(patch, self._centre_phases(place).conj())
        own = self._layout.slots[self._changed, None] + np.flatnonzero(kept)
        self._layout.copy(patch, own, field, self._whole.slots[place[kept][:, self._changed].T])
        return field

    def _centre_phases(self, place: np.ndarray) -> np.ndarray:
        """[row, lane, μ]. A patch has the twist at its own corner, so that is where it must go.

        These are the phases of a translation that brings the patch's origin to the lattice's.
        """
        shape = np.array(self._theory.shape)
        phases = []
        for sites in place[np.arange(self._layout.lanes) % len(place)]:
            x = self._whole.lattice.coordinates(sites)
            origin = x[:, 0]
            moved = (x - origin[:, None]) % shape[:, None]
            phases.append(centre_phases(self._theory, moved, (-1 - origin) % shape))
        return np.stack(phases, axis=1)
