"""What to try for `method: stbc`.

The time of a round trip goes as the work of closing the defect, and so as 1 / n_step. Each trip is
a new chance for Q to change, but it comes to nothing unless the whole field moves on meanwhile.
"""

from collections.abc import Iterator
from contextlib import suppress

from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.defect import Defect
from ne_mpi.methods.stbc import STBC
from ne_mpi.tuning.recipe import RampRecipe
from ne_mpi.tuning.scale import visits_of

_TRIAL_STEPS = 10_000


class WanderingRecipe(RampRecipe):
    method = "stbc"
    drain = 1.0  # The shifts bring the whole lattice to the defects, so nothing has to diffuse.

    def first(self, defect: Defect) -> Setup:
        """The local steps cost as much as the sweeps of the whole lattice."""
        setup = super().first(defect).changed(n_step=_TRIAL_STEPS)
        whole = (setup.sampling.n_or + 1) / 5
        with suppress(SettingError):  # The search itself passes over defects that do not fit.
            setup = self.stretched(setup, whole / (visits_of(setup)[0] - whole))
        return setup

    def variations(self, setup: Setup) -> Iterator[Setup]:
        yield self.stretched(setup, 2)
        if c_prior := setup.section(STBC).c_prior:
            yield setup.changed(c_prior=round(c_prior / 2, 3))
        yield self.stretched(setup, 0.5)

    def label(self, setup: Setup) -> str:
        method = setup.section(STBC)
        return f"n_step {method.n_step}, c_prior {method.c_prior:g}"


RECIPE = WanderingRecipe
