"""What to try for `method: ptbc`.

Two neighbours swap with the chance erfc(d), where d is their distance. The distances of a ladder
add up to a length that grows as the root of the number of links in all defects.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import erfcinv

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.defect import Defect
from ne_mpi.methods.ptbc import PTBC
from ne_mpi.tuning.recipe import Recipe, repeating, repeats_of

_DISTANCE = float(erfcinv(0.3))  # With swap rates near 0.3, a round trip costs least.
_REPLICAS_PER_ROOT_STEP = 0.2  # A first guess, from the steps that would close the same defects.
_MOST_REPLICAS = 1024
_MOST_GUESSED = 16


class TemperingRecipe(Recipe):
    method = "ptbc"
    drain = 1.0  # The shifts bring the whole lattice to the defects, so nothing has to diffuse.

    def first(self, defect: Defect) -> Setup:
        setup = super().first(defect).changed(n_replicas=2, replicas=(1.0, self.search.lowest_c))
        gaps = min(_REPLICAS_PER_ROOT_STEP * self.usual_steps(setup) ** 0.5, _MOST_GUESSED)
        return self.stretched(setup, max(gaps, 3) ** 2)

    def stretched(self, setup: Setup, factor: float) -> Setup:
        method = setup.section(PTBC)
        count = _count((method.n_replicas - 1) * factor**0.5)
        if isinstance(method.replicas, str):
            return setup.changed(n_replicas=count)
        return _evenly(setup, np.array(method.replicas), np.arange(method.n_replicas), count)

    def fitted(self, setup: Setup) -> Setup:
        """A rate near zero only bounds its distance, so it takes a second pilot."""
        for _ in range(2):
            pilot = self.pilot_of(setup)
            if isinstance(c := pilot.section(PTBC).replicas, str):
                break
            rates = self.mean_note(setup, "swap_rate")
            distance = np.append(0, np.cumsum(erfcinv(np.clip(rates, 0.01, 0.99))))
            more_links = setup.defect.n_defects / pilot.defect.n_defects
            count = _count(distance[-1] * more_links**0.5 / _DISTANCE)
            setup = _evenly(setup, np.array(c), distance, count)
            if rates.min() > 0.1:
                break
        return setup

    def variations(self, setup: Setup) -> Iterator[Setup]:
        if hierarchy := setup.section(PTBC).hierarchy:
            yield setup.changed(hierarchy=repeating(hierarchy, 0, 2))
        yield self.stretched(setup, 0.6)

    def label(self, setup: Setup) -> str:
        method = setup.section(PTBC)
        return f"{method.n_replicas} replicas, {repeats_of(method.hierarchy)}"


def _count(gaps: float) -> int:
    return min(max(round(gaps), 1) + 1, _MOST_REPLICAS)


def _evenly(setup: Setup, c: np.ndarray, distance: np.ndarray, count: int) -> Setup:
    """Replicas at equal distances, given how far along the ladder each c lies."""
    even = np.interp(np.linspace(0, distance[-1], count), distance, c)
    return setup.changed(n_replicas=count, replicas=tuple(even.round(6).tolist()))


RECIPE = TemperingRecipe
