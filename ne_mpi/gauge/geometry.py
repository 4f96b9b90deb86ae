"""What all fields on one lattice share: their layout, and tables that are made when needed."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

from ne_mpi.gauge.action import GaugeAction
from ne_mpi.gauge.batches import SiteLoop
from ne_mpi.gauge.layout import Layout
from ne_mpi.gauge.smoothing import Smoother
from ne_mpi.gauge.sweeper import Sweeper
from ne_mpi.gauge.weights import Factors, clover_factors
from ne_mpi.lattice.defect import Defect
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.lattice.torus import Lattice


class GaugeGeometry:
    def __init__(self, wilson: GaugeAction, layout: Layout) -> None:
        self.wilson = wilson
        """Wilson's action on this lattice. It has the group, the sides, the twist and the ends."""
        self.layout = layout
        self._sweepers: dict[tuple[GaugeAction, frozenset[int]], Sweeper] = {}
        self._smoothers: dict[float, Smoother] = {}

    @classmethod
    def for_sweeps(cls, action: GaugeAction, real: Any, defect: Defect) -> "GaugeGeometry":
        """One whose layout keeps the lanes beyond the reach of this action."""
        layout = Layout.in_blocks(Lattice(action.shape, defect), action.N, real, action.reach)
        return cls(replace(action, c1=0.0, theta=0.0), layout)

    def sweeper(self, action: GaugeAction, margins: Collection[int] = ()) -> Sweeper:
        """One for the whole lattice, and for the regions of these margins."""
        wanted = frozenset({WHOLE, *margins})
        for (own_action, own_margins), sweeper in self._sweepers.items():
            if own_action == action and own_margins >= wanted:
                return sweeper
        self._sweepers[action, wanted] = Sweeper(action, self.layout, wanted)
        return self._sweepers[action, wanted]

    def smoother(self, c1: float) -> Smoother:
        if c1 not in self._smoothers:
            self._smoothers[c1] = Smoother.of_lattice(replace(self.wilson, c1=c1), self.site_loop)
        return self._smoothers[c1]

    @cached_property
    def spatial_smoother(self) -> Smoother:
        return Smoother.of_time_slices(self.wilson, self.site_loop)

    @cached_property
    def site_loop(self) -> SiteLoop:
        return SiteLoop(self.layout)

    @cached_property
    def first_slices(self) -> list[SiteLoop]:
        """For each direction μ, the loop over the sites with x_μ = 0."""
        return [SiteLoop(self.layout, only_slice=mu) for mu in range(4)]

    @cached_property
    def clover_factors(self) -> Factors | None:
        return clover_factors(self.wilson, self.layout, self.site_loop.sites.slots)

    @cached_property
    def blocked(self) -> "GaugeGeometry":
        """The geometry of fields whose spatial links are twice as long."""
        length = 2 * self.wilson.link_length
        layout = self.layout.with_spatial_steps(length)
        return GaugeGeometry(replace(self.wilson, link_length=length), layout)


@lru_cache(maxsize=4)
def shared_geometry(action: GaugeAction, real: Any) -> GaugeGeometry:
    """One without a defect. The last few are kept, since a script makes many fields of a kind."""
    return GaugeGeometry.for_sweeps(action, real, Defect())
