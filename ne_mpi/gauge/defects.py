"""Sweeps of a lattice with defects: of all of it, and of the regions around them.

A region fills the lanes where it lies only if every block of the layout has the same defects. Any
other is copied into a compact sublattice, swept there, and copied back.
"""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from ne_mpi.gauge.action import GaugeAction
from ne_mpi.gauge.geometry import GaugeGeometry
from ne_mpi.gauge.layout import Layout
from ne_mpi.gauge.regions import touched_margin
from ne_mpi.gauge.sweeper import Sweeper
from ne_mpi.kernels.layers import Layers
from ne_mpi.lattice.protocol import WHOLE, Sweeps


class Sublattice:
    """A buffer for the widest of some regions, and all that the action joins to it."""

    def __init__(self, action: GaugeAction, whole: Layout, margins: Collection[int]) -> None:
        sites = whole.lattice.region(touched_margin(max(margins)), rim=action.reach)
        self.sweeper = Sweeper(action, whole.only(sites), margins)
        self._whole = whole
        self._slots = whole.slots[sites]
        self._rows = np.arange(len(sites))

    def cut(self, field: np.ndarray) -> np.ndarray:
        block = self.sweeper.layout.empty()
        self._whole.copy(field, self._slots, block, self._rows)
        return block

    def paste(self, field: np.ndarray, block: np.ndarray) -> None:
        self._whole.copy(block, self._rows, field, self._slots)


class DefectSweeper:
    """Sweeps the whole lattice and the regions of these margins, each where it is quickest."""

    def __init__(
        self, action: GaugeAction, geometry: GaugeGeometry, margins: Collection[int]
    ) -> None:
        self._action = action
        self._layout = layout = geometry.layout
        in_defect = layout.lattice.in_defect[layout.sites]
        regions_fill_lanes = (in_defect == in_defect[:, :1]).all()
        self.in_place = geometry.sweeper(action, margins if regions_fill_lanes else ())
        self._copied_margins = [] if regions_fill_lanes else sorted(margins)
        self._sublattices: dict[int, Sublattice] = {}
        self.widest = self._sublattice(max(margins)) if self._copied_margins else None
        self.n_streams = max(
            self.in_place.n_streams, self.widest.sweeper.n_streams if self.widest else 0
        )

    def sweep(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        backward: bool,
        random: np.ndarray,
        layers: Layers | None,
    ) -> np.ndarray:
        """Return S_defect after each sweep. Successive sweeps of regions share one copy."""
        after = [np.zeros((0, self._layout.width))]
        is_copied = (sweeps.margin != WHOLE) & bool(self.widest)
        firsts = np.flatnonzero(np.diff(is_copied, prepend=~is_copied[:1])).tolist()
        for first, end in pairwise([*firsts, len(is_copied)]):
            part = Sweeps(*(column[first:end] for column in sweeps))
            how = beta, part, backward, random, layers and layers.skipping(first)
            if is_copied[first]:
                sublattice = self._sublattice(int(part.margin.max()))
                block = sublattice.cut(field)
                after.append(sublattice.sweeper.sweep(block, *how))
                sublattice.paste(field, block)
            else:
                after.append(self.in_place.sweep(field, *how))
        return np.concatenate(after).sum(axis=1)

    def _sublattice(self, widest: int) -> Sublattice:
        if widest not in self._sublattices:
            margins = [margin for margin in self._copied_margins if margin <= widest]
            self._sublattices[widest] = Sublattice(self._action, self._layout, margins)
        return self._sublattices[widest]


class SingleSweeps:
    """A `Stepper`. A copy takes longer than a thin sweep, so it is kept while regions follow."""

    def __init__(
        self, sweeper: DefectSweeper, field: np.ndarray, beta: float, random: np.ndarray
    ) -> None:
        self._in_place = sweeper.in_place
        self._sublattice = sweeper.widest
        self._field = field
        self._beta = beta
        self._random = random
        self._block: np.ndarray | None = None

    def sweep(self, c: float, margin: int, heat_bath: bool) -> float:
        if margin == WHOLE or not self._sublattice:
            self.close()
            sweeper, links = self._in_place, self._field
        else:
            if self._block is None:
                self._block = self._sublattice.cut(self._field)
            sweeper, links = self._sublattice.sweeper, self._block
        return sweeper.sweep_once(links, self._beta, c, margin, heat_bath, self._random)

    def close(self) -> None:
        if self._sublattice and self._block is not None:
            self._sublattice.paste(self._field, self._block)
        self._block = None
