"""What to try for `method: jarzynski`.

A walk shows how fast Q moves in the prior, and evolutions show the work. That is nearly Gaussian,
so ESS = exp(-Var W). Var W falls about as 1 / n_step, but levels off where lumps of charge lie on
the defect. So no forecast goes further than a factor of two from the n_step that was tried.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.defect import Defect
from ne_mpi.methods.jarzynski import Jarzynski
from ne_mpi.tuning import pilots
from ne_mpi.tuning.forecast import Forecast, best_pause
from ne_mpi.tuning.motion import Motion
from ne_mpi.tuning.pilots import WORK_BLOCKS, Findings
from ne_mpi.tuning.recipe import FITTING_SHARE, RampRecipe, repeating, repeats_of
from ne_mpi.tuning.scale import visits_of

_LARGEST_VAR_W = 1.3  # Beyond this, a few weights begin to dominate.
_STRETCHES = (1, 0.5, 0.7, 1.4, 2)
_EVOLVING = 0.3  # Of a candidate's time.


class Dissipation(NamedTuple):
    """What the evolutions of a pilot were found to do."""

    var_W: float
    error: float
    """Of Var W, as a share of it."""
    time: float
    block_variances: np.ndarray

    @classmethod
    def of(cls, found: Sequence[Findings]) -> "Dissipation":
        """A few evolutions can miss the spread. That of the blocks is a sharper lower bound."""
        work = np.concatenate([own["work"] for own in found])
        blocks = work.var(axis=0, ddof=1)
        var_W = max(work.sum(axis=1).var(ddof=1), blocks.sum(), 1e-6)
        time = np.median([own["time"] for own in found])
        return cls(float(var_W), math.sqrt(2 / (len(work) - 1)), float(time), blocks)

    def friction(self) -> tuple[float, ...]:
        """This needs a linear protocol."""
        middles = (np.arange(WORK_BLOCKS) + 0.5) / WORK_BLOCKS
        found = np.interp(np.linspace(0, 1, WORK_BLOCKS + 1), middles, self.block_variances)
        return tuple(np.maximum(found / max(found.max(), 1e-12), 0.02).round(3).tolist())


class EvolutionRecipe(RampRecipe):
    method = "jarzynski"
    drain = 1.3  # Measured from 3 to 9 defects. Diffusion gives 1, and a logarithm.

    def first(self, defect: Defect) -> Setup:
        setup = super().first(defect).changed(schedule="local", n_step=1)
        return self.stretched(setup, self.usual_steps(setup))

    def fitted(self, setup: Setup) -> Setup:
        for _ in range(2):
            found = Dissipation.of(self.lab.run(pilots.evolve, self.pilot_of(setup), FITTING_SHARE))
            method = setup.section(Jarzynski)
            if not method.friction and method.protocol == "linear" and method.n_step >= WORK_BLOCKS:
                setup = setup.changed(friction=found.friction())
            if 0.6 < found.var_W < 1.8:
                break
            setup = self.stretched(setup, min(max(found.var_W, 0.2), 4))
        return setup

    def variations(self, setup: Setup) -> Iterator[Setup]:
        method = setup.section(Jarzynski)
        if method.hierarchy:
            yield setup.changed(hierarchy=repeating(method.hierarchy, 0, 3))
        if method.c_prior < 0.3:
            yield setup.changed(c_prior=round(method.c_prior + 0.1, 3))

    def examine(self, setup: Setup, share: float) -> None:
        self.lab.run(pilots.evolve, self.pilot_of(setup), _EVOLVING * share)
        super().examine(setup, (1 - _EVOLVING) * share)

    def forecast(self, setup: Setup, motion: Motion) -> Forecast:
        """Choose n_step too."""
        pilot = self.pilot_of(setup)
        found = Dissipation.of(self.lab.found(pilots.evolve, pilot))
        time = found.time * visits_of(setup)[1] / visits_of(pilot)[1]
        options = []
        for stretch in _STRETCHES:
            other = setup if stretch == 1 else self.stretched(setup, stretch)
            longer = other.section(Jarzynski).n_step / setup.section(Jarzynski).n_step
            var_W = min(found.var_W / longer, 50)
            if var_W <= _LARGEST_VAR_W or stretch == max(_STRETCHES):
                record = longer * time + self.lab.timings.measuring
                option = best_pause(other, motion, record, math.exp(-var_W))
                options.append(_with_error_of_work(option, var_W * found.error))
        return min(options, key=lambda option: option.time)

    def label(self, setup: Setup) -> str:
        method = setup.section(Jarzynski)
        return f"n_step {method.n_step}, c_prior {method.c_prior:g}, {repeats_of(method.hierarchy)}"


def _with_error_of_work(forecast: Forecast, error_of_var_W: float) -> Forecast:
    """Var W enters through the part of the measurements that is due to 1 / ESS."""
    of_work = error_of_var_W / (forecast.ess * forecast.measurements)
    return forecast._replace(error=math.hypot(forecast.error, of_work))


RECIPE = EvolutionRecipe
