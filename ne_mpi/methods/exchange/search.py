"""What to try for `method: exchange`."""

from collections.abc import Iterator

from ne_mpi.config.setup import Setup
from ne_mpi.lattice.defect import Defect
from ne_mpi.methods.exchange import Exchange
from ne_mpi.tuning.recipe import RampRecipe, repeating, repeats_of

_REPLICAS = 3


class ExchangeRecipe(RampRecipe):
    method = "exchange"
    drain = 1.0  # The shifts bring the whole lattice to the defects, so nothing has to diffuse.

    def first(self, defect: Defect) -> Setup:
        """With two replicas, an exchange dissipates as much as a local move."""
        two = super().first(defect).changed(n_step=1, n_replicas=2)
        count = self.search.keys.get(self.method, {}).get("n_replicas", _REPLICAS)
        return self._with_replicas(self.stretched(two, self.usual_steps(two) / 2), count)

    def fitted(self, setup: Setup) -> Setup:
        return self.accepting_half(setup, "swap_rate")

    def variations(self, setup: Setup) -> Iterator[Setup]:
        method = setup.section(Exchange)
        if method.n_replicas > 2:
            yield self._with_replicas(setup, method.n_replicas - 1)
        if method.hierarchy:  # With two tiers, this is a longer rest at the open end.
            yield setup.changed(hierarchy=repeating(method.hierarchy, -1, 2))
        yield self._with_replicas(setup, method.n_replicas + 1)
        yield self.stretched(setup, 0.6)

    def label(self, setup: Setup) -> str:
        method = setup.section(Exchange)
        ladder = f"{method.n_replicas} replicas, n_step {method.n_step}"
        return f"{ladder}, {repeats_of(method.hierarchy)}"

    def _with_replicas(self, setup: Setup, count: int) -> Setup:
        """The work of a ramp grows as the square of its distance."""
        factor = ((setup.method.n_fields - 1) / (count - 1)) ** 2
        return self.stretched(setup.changed(n_replicas=count, replicas="linear"), factor)


RECIPE = ExchangeRecipe
