"""The lattice of the pilots, and how what they find there carries over to the real one.

It has the real spacing, and is no larger than the model needs for Q to fluctuate.
"""

import math
from dataclasses import replace

from ne_mpi.config.setup import Setup
from ne_mpi.production.dry_run.geometry import Geometry
from ne_mpi.sampling.workload import workload_of
from ne_mpi.tuning.motion import Motion

_LEAST_SAVING = 3  # In volume. Less is not worth an assumption.
COUNT_EXPONENT = 2 / 3
"""The best number of defects grows as this power of the volume.

Closing n of them costs n², and the time in which they drain the lattice falls about as V / n.
"""


def visits_of(setup: Setup) -> tuple[float, float]:
    """Those of an update of the chain and of an evolution, in plain updates."""
    geometry = Geometry(setup)
    update, evolution = (geometry.visits(x) / (5 * geometry.volume) for x in workload_of(setup))
    return update, evolution


class Scale:
    def __init__(self, point: Setup) -> None:
        theory = point.theory
        search = point.description.search
        self.length = search.length(theory) if search.length else None
        """ℓ, if the model knows it."""
        self._L = theory.L
        self.ratio = 1.0
        """Of the real volume to that of the pilots."""
        if self.length:
            longest = 2 * math.ceil(search.pilot_side(self.length) / 2)
            sides = [min(side, longest + side % 2) for side in theory.shape]
            if theory.is_open:  # The charge must diffuse to the ends.
                sides[0] = theory.shape[0]
            if theory.volume >= _LEAST_SAVING * math.prod(sides):
                self._L = tuple(sides[:1] if len(set(sides)) == 1 else sides)
                self.ratio = theory.volume / math.prod(sides)
        self.small = self.shrunk(point)
        """The point on that lattice."""

    def boxes(self, setup: Setup) -> float:
        """How many of side ℓ the lattice holds. That is about its ⟨Q²⟩."""
        theory = setup.theory
        return theory.volume / self.length ** len(theory.shape) if self.length else 1.0

    def shrunk(self, setup: Setup) -> Setup:
        """With fewer defects too, and with nothing that needs the real size."""
        count = max(1, round(setup.defect.n_defects / self.ratio**COUNT_EXPONENT))
        smoothing = type(setup.measurement)(**setup.measurement.smoothing)
        small = replace(setup, measurement=smoothing)
        return small.changed(L=self._L, n_defects=count, start="cold", start_sha256="")

    def enlarged(self, motion: Motion, pilot: Setup, real: Setup, drain: float) -> Motion:
        """tau grows as the power `drain` of the volume that each defect has to serve."""
        if self.ratio == 1:
            return motion
        share = self.ratio * _count_defects(pilot) / _count_defects(real)
        update_time = motion.update_time * visits_of(real)[0] / visits_of(pilot)[0]
        return motion._replace(tau=motion.tau * share**drain, update_time=update_time)


def _count_defects(setup: Setup) -> int:
    return Geometry(setup).round().moves if setup.method.has_patches else setup.defect.n_defects
