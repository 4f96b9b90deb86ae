"""How many sites each step of a run visits, found without building a large lattice."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

from ne_mpi.config.building import build_model
from ne_mpi.config.description import Round
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.production.miniature import shrunk
from ne_mpi.production.user_code import blaming_model
from ne_mpi.sampling.workload import VISITING, Kind, Step, Steps

_LARGEST_BUILT = 2**20  # Sites of a user's model, which alone knows its regions.


class Geometry:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        description = setup.description
        L = setup.theory.L
        self.shape = (
            L * (setup.theory.dimensions or _dimensions_of_users_model(setup)) if len(L) == 1 else L
        )
        self._region_sites: Callable[[int], int]
        if description.region_sites:
            setup.defect.require_apart(self.shape)
            self.volume = math.prod(self.shape)
            self._region_sites = partial(description.region_sites, setup.theory, setup.defect)
        else:
            self._region_sites = cache(_sites_of_users_model(setup, self.shape))
            self.volume = self._region_sites(WHOLE)

    def sites(self, margin: int) -> int:
        return self.volume if margin == WHOLE else self._region_sites(margin)

    def round(self) -> Round:
        setup = self._setup
        if own := setup.description.round:
            return own(setup.theory, setup.defect, max(setup.method.margins))
        return Round(1, self.sites)

    def sites_in(self, step: Step) -> int:
        if step.kind is Kind.PATCH_SWEEP:
            count, sites = self.round()
            return count * sites(step.margin)
        return self.sites(step.margin)

    def visits(self, steps: Steps) -> int:
        visiting = [step for step in +steps if step.kind in VISITING]
        return sum(steps[step] * self.sites_in(step) for step in visiting if self.can_do(step))

    def can_do(self, step: Step) -> bool:
        """Only some models jump."""
        if step.kind is not Kind.JUMP:
            return True
        return self._setup.theory.model == "u1"


def _dimensions_of_users_model(setup: Setup) -> int:
    """One number for L may stand for any number of sides, so see how the volume grows with it."""
    if len(setup.theory.L) == 1:
        with suppress(Exception):  # It need not take these sizes.
            small, large = (_volume_at(setup, side) for side in (4, 8))
            return max(1, round(math.log2(large / small)))
    return len(setup.theory.L)


def _volume_at(setup: Setup, side: int) -> int:
    tiny = setup.changed(L=(side,), L_d=min(setup.defect.L_d, 1), n_defects=1)
    return build_model(tiny).sites(WHOLE)


def _sites_of_users_model(setup: Setup, shape: tuple[int, ...]) -> Callable[[int], int]:
    """Ask the model itself. If it is too large for that, ask a smaller one and scale up."""
    if math.prod(shape) > _LARGEST_BUILT:
        with suppress(Exception):  # It need not take another size.
            return _scaled_sites(setup, shape)
    with blaming_model(setup):
        model = build_model(setup)
        model.sites(WHOLE)
    return model.sites


def _scaled_sites(setup: Setup, shape: tuple[int, ...]) -> Callable[[int], int]:
    small_shape = shrunk(shape, _LARGEST_BUILT)
    length = min(setup.defect.L_d, *small_shape)
    model = build_model(
        setup.changed(L=small_shape[: len(setup.theory.L)], L_d=length, n_defects=1)
    )
    volume = model.sites(WHOLE) * math.prod(shape) // math.prod(small_shape)

    def sites(margin: int) -> int:
        if model.sites(margin) == model.sites(WHOLE):
            return volume
        longer = ((setup.defect.L_d + 2 * margin) / (length + 2 * margin)) ** (len(shape) - 1)
        return min(volume, round(model.sites(margin) * setup.defect.n_defects * longer))

    return sites
