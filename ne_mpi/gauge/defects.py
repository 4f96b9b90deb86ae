"""Sweeps of a lattice with defects: of all of it, and of the regions around them.

A region fills the lanes where it lies only if every block of the layout has the same defects. Any
other is copied into a compact sublattice, swept there, and copied back.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from ne_mpi.gauge.action import GaugeAction
from ne_mpi.gauge.geometry import GaugeGeometry
from ne_mpi.gauge.layout import Layout
from ne_mpi.gauge.regions import count_sites, links_in_region, touched_margin
from ne_mpi.gauge.sweeper import Sweeper
from ne_mpi.kernels.layers import Layers
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.lattice.tempering_steps import begin_step

_WORTH_THREADS = 16_384  # Sites. A smaller region is one task.


class Sublattice:
    """A buffer for the widest of some regions, and all that the action joins to it."""

    def __init__(self, action: GaugeAction, whole: Layout, margins: Collection[int]) -> None:
        sites = whole.lattice.region(touched_margin(max(margins)), rim=action.reach)
        self.sweeper = Sweeper(action, whole.only(sites), margins)
        self._whole = whole
        lattice = whole.lattice
        swept = lattice.flatten(links_in_region(lattice.defect, max(margins), lattice.shape))
        self._rows = np.argsort(whole.slots[sites])  # In this order the field is read only once.
        self._slots = whole.slots[sites[self._rows]]
        self._changes = swept[sites[self._rows]].any(axis=1)

    def cut(self, field: np.ndarray) -> np.ndarray:
        block = self.sweeper.layout.empty()
        self._whole.copy(field, self._slots, block, self._rows)
        return block

    def paste(self, field: np.ndarray, block: np.ndarray) -> None:
        self._whole.copy(block, self._rows[self._changes], field, self._slots[self._changes])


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
        self._copied_margins = [] if regions_fill_lanes else sorted(set(margins) - {WHOLE})
        sites = {m: count_sites(layout.lattice.defect, m, action.shape) for m in margins}
        self._thin_margins = [m for m in margins if m != WHOLE and sites[m] < _WORTH_THREADS]
        self._sublattices: dict[int, Sublattice] = {}
        widest = max(margins, default=WHOLE)
        self.n_streams = max(self.in_place.n_streams, self.sweeper_of(widest).n_streams)

    def sweeper_of(self, margin: int) -> Sweeper:
        is_copied = margin in self._copied_margins
        return self._sublattice(margin).sweeper if is_copied else self.in_place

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
        is_copied = (sweeps.margin != WHOLE) & bool(self._copied_margins)
        firsts = np.flatnonzero(np.diff(is_copied, prepend=~is_copied[:1])).tolist()
        for first, end in pairwise([*firsts, len(is_copied)]):
            part = Sweeps(*(column[first:end] for column in sweeps))
            how = beta, part, backward, random, layers and layers.skipping(first)
            with self._where_quickest(field, int(part.margin.max())) as (sweeper, links):
                after.append(sweeper.sweep(links, *how))
        return np.concatenate(after).sum(axis=1)

    def temper(self, field: np.ndarray, tempering: Tempering, random: np.ndarray) -> None:
        """Do the steps up to the next sweep that is large enough for threads to share."""
        if tempering.cycle.margin[begin_step(tempering)] in self._thin_margins:
            widest = max(self._thin_margins)
            with self._where_quickest(field, widest) as (sweeper, links):
                sweeper.temper(links, tempering, widest, random)

    @contextmanager
    def _where_quickest(
        self, field: np.ndarray, margin: int
    ) -> Iterator[tuple[Sweeper, np.ndarray]]:
        """A sweeper for the regions up to this margin, and the links that it is to sweep."""
        if margin not in self._copied_margins:
            yield self.in_place, field
            return
        sublattice = self._sublattice(margin)
        block = sublattice.cut(field)
        yield sublattice.sweeper, block
        sublattice.paste(field, block)

    def _sublattice(self, widest: int) -> Sublattice:
        if widest not in self._sublattices:
            margins = [margin for margin in self._copied_margins if margin <= widest]
            self._sublattices[widest] = Sublattice(self._action, self._layout, margins)
        return self._sublattices[widest]
