"""What a method tells the search. The answers here are those of a plain chain."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.special import erfcinv

from ne_mpi.config import catalog
from ne_mpi.config.regions import Tier
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.defect import Defect
from ne_mpi.tuning import pilots
from ne_mpi.tuning.forecast import LEAST_THERMALISATION, Forecast, best_pause
from ne_mpi.tuning.lab import Lab
from ne_mpi.tuning.motion import Motion
from ne_mpi.tuning.scale import visits_of
from ne_mpi.tuning.terms import for_pilots

FITTING_SHARE = 0.0125
"""Of the budget, for one pilot that fits the ramps to a defect."""
_UPDATES_PER_GLANCE = 2  # In time. Measuring more often would eat the budget.
_PAUSE_PER_MEASUREMENT = 5  # In time.
_PILOT_THERMALISATION = 32  # A ladder that tunes itself does so within these.


class Recipe:
    """Its set-ups are for the real lattice. Only `pilot_of` knows that of the pilots."""

    method: ClassVar[str]
    drain: ClassVar[float] = 0.0
    """tau grows as this power of the volume that each defect has to serve."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.search = lab.point.description.search

    def first(self, defect: Defect) -> Setup:
        """The model's default with this defect."""
        model = self.lab.point.description
        keys: dict[str, Any] = {
            **model.defaults,
            **catalog.method_named(self.method).defaults({}, model),
            **self.search.keys.get(self.method, {}),
            **defect.as_keys(),
        }
        return self.lab.point.changed(**keys, method=self.method, n_therm=LEAST_THERMALISATION)

    def stretched(self, setup: Setup, factor: float) -> Setup:
        """With the steps or replicas that `factor` times the links need."""
        return setup

    def fitted(self, setup: Setup) -> Setup:
        """With those that a short pilot finds it to need."""
        return setup

    def variations(self, setup: Setup) -> Iterator[Setup]:
        """Those of the method's own keys that may pay, the likeliest first."""
        return iter(())

    def examine(self, setup: Setup, share: float) -> None:
        """Learn more of its cost."""
        self.lab.run(pilots.walk, self.pilot_of(setup), share)

    def forecast(self, setup: Setup, motion: Motion) -> Forecast:
        return best_pause(setup, motion, self.lab.timings.measuring)

    def label(self, setup: Setup) -> str:
        """The method's own keys that tell its candidates apart."""
        return ""

    def pilot_of(self, setup: Setup) -> Setup:
        small = for_pilots(self.lab.scale.shrunk(setup))
        if small.defect.n_defects != setup.defect.n_defects:
            small = self.stretched(small, small.defect.n_defects / setup.defect.n_defects)
        interval = _UPDATES_PER_GLANCE * self.lab.timings.glancing / visits_of(small)[0]
        return small.changed(n_relax=max(1, round(interval)), n_therm=_PILOT_THERMALISATION)

    def with_usual_pause(self, setup: Setup) -> Setup:
        """While nothing is known of Q, take it to be slow.

        So the chain gets as much time as the evolutions, and far more than the measurements.
        """
        update, evolution = visits_of(setup)
        pause = evolution + _PAUSE_PER_MEASUREMENT * self.lab.timings.measuring
        return setup.changed(n_relax=math.ceil(pause / update))

    def usual_steps(self, setup: Setup) -> float:
        """Those that close its defects with Var W ≈ 1."""
        return self.search.steps_per_link(setup.theory) * self.lab.sizes.links(setup.defect)

    def mean_note(self, setup: Setup, name: str) -> np.ndarray:
        """What a short pilot records under this name."""
        notes = self.lab.run(pilots.take_notes, self.pilot_of(setup), FITTING_SHARE)
        return np.asarray(np.mean([found[name] for found in notes], axis=0))


def repeats_of(hierarchy: Sequence[Tier]) -> str:
    return f"{'×'.join(str(tier.repeats) for tier in hierarchy) or 'no'} repeats"


def repeating(hierarchy: Sequence[Tier], tier: int, factor: int) -> tuple[Tier, ...]:
    """With `factor` times the repeats in one tier."""
    tiers = list(hierarchy)
    tiers[tier] = Tier(tiers[tier].margin, min(factor * tiers[tier].repeats, 10_000))
    return tuple(tiers)


class RampRecipe(Recipe):
    """For methods whose work falls as 1 / n_step."""

    def stretched(self, setup: Setup, factor: float) -> Setup:
        keys = setup.as_keys()
        cycle = keys["levels"][-1].every if setup.uses("levels") else 1
        wanted = min(factor * keys["n_step"], 10**7 - cycle)
        cycle = cycle if wanted > 4 * cycle else 1
        return setup.changed(n_step=cycle * max(1, round(wanted / cycle)), protocol="linear")

    def accepting_half(self, setup: Setup, note: str) -> Setup:
        """A Gaussian work is accepted with the chance erfc(√⟨W⟩ / 2). The worst pair counts."""
        for _ in range(2):
            rate = np.clip(self.mean_note(setup, note).min(), 0.15, 0.75)
            if 0.37 < rate < 0.63:
                break
            setup = self.stretched(setup, float(erfcinv(rate) / erfcinv(0.5)) ** 2)
        return setup
