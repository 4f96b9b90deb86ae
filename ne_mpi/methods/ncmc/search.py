"""What to try for `method: ncmc`."""

from collections.abc import Iterator

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.defect import Defect
from ne_mpi.methods.ncmc import NCMC
from ne_mpi.tuning.recipe import RampRecipe


class MoveRecipe(RampRecipe):
    method = "ncmc"
    drain = 1.0  # A larger lattice holds more moves in a round, so this changes little.

    def first(self, defect: Defect) -> Setup:
        setup = super().first(defect).changed(n_step=1)
        return self.stretched(setup, self.usual_steps(setup) / 2)

    def fitted(self, setup: Setup) -> Setup:
        return self.accepting_half(setup, "acceptance")

    def variations(self, setup: Setup) -> Iterator[Setup]:
        n_hold = setup.section(NCMC).hold_length
        yield setup.changed(n_hold=min(2 * n_hold + 1, 10**7))
        yield self.stretched(setup.changed(n_hold=n_hold), 0.6)

    def label(self, setup: Setup) -> str:
        method = setup.section(NCMC)
        return f"n_step {method.n_step}, n_hold {method.hold_length}"


RECIPE = MoveRecipe
