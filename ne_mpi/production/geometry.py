"""How many sites each step of a run visits, found without building a large lattice."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from ne_mpi.config.settings import Settings
from ne_mpi.models import build_model, describe, import_named
from ne_mpi.models.census import Defects
from ne_mpi.models.protocol import WHOLE
from ne_mpi.production.miniature import shrunk
from ne_mpi.production.user_code import blaming_model
from ne_mpi.production.workload import VISITING, Kind, Step, Steps

_LARGEST_BUILT = 2**20  # Sites of a user's model, which alone knows its regions.


class Geometry:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._description = description = describe(settings.model)
        self.dimensions = description.dimensions or _dimensions_of_users_model(settings)
        defects = Defects.of(settings, self.dimensions)
        self.shape = defects.shape
        self._region_sites: Callable[[int], int]
        if description.region_sites:
            if settings.has_defect:
                defects.require_apart()
            self.volume = math.prod(self.shape)
            self._region_sites = partial(description.region_sites, settings)
        else:
            self._region_sites = cache(_sites_of_users_model(settings, self.shape))
            self.volume = self._region_sites(WHOLE)

    def sites(self, margin: int) -> int:
        return self.volume if margin == WHOLE else self._region_sites(margin)

    def patches(self) -> tuple[int, Callable[[int], int]]:
        """The local moves of one round, and the sites of a region in each."""
        own = self._description.patches
        return own(self._settings) if own else (1, self.sites)

    def sites_in(self, step: Step) -> int:
        if step.kind is Kind.PATCH_SWEEP:
            count, sites = self.patches()
            return count * sites(step.margin)
        return self.sites(step.margin)

    def visits(self, steps: Steps) -> int:
        visiting = [step for step in +steps if step.kind in VISITING]
        return sum(steps[step] * self.sites_in(step) for step in visiting if self.can_do(step))

    def can_do(self, step: Step) -> bool:
        """Only some models jump."""
        if step.kind is not Kind.JUMP:
            return True
        return hasattr(import_named("model", self._description.implementation), "jump")


def _dimensions_of_users_model(settings: Settings) -> int:
    """One number for L may stand for any number of sides, so see how the volume grows with it."""
    if len(settings.L) == 1:
        with suppress(Exception):  # It need not take these sizes.
            small, large = (_volume_at(settings, side) for side in (4, 8))
            return max(1, round(math.log2(large / small)))
    return len(settings.L)


def _volume_at(settings: Settings, side: int) -> int:
    tiny = replace(settings, L=(side,), L_d=min(settings.L_d, 1), n_defects=1)
    return build_model(tiny).sites(WHOLE)


def _sites_of_users_model(settings: Settings, shape: tuple[int, ...]) -> Callable[[int], int]:
    """Ask the model itself. If it is too large for that, ask a smaller one and scale up."""
    if math.prod(shape) > _LARGEST_BUILT:
        with suppress(Exception):  # It need not take another size.
            return _scaled_sites(settings, shape)
    with blaming_model(settings):
        model = build_model(settings)
        model.sites(WHOLE)
    return model.sites


def _scaled_sites(settings: Settings, shape: tuple[int, ...]) -> Callable[[int], int]:
    small_shape = shrunk(shape, _LARGEST_BUILT)
    length = min(settings.L_d, *small_shape)
    model = build_model(
        replace(settings, L=small_shape[: len(settings.L)], L_d=length, n_defects=1)
    )
    volume = model.sites(WHOLE) * math.prod(shape) // math.prod(small_shape)

    def sites(margin: int) -> int:
        if model.sites(margin) == model.sites(WHOLE):
            return volume
        longer = ((settings.L_d + 2 * margin) / (length + 2 * margin)) ** (len(shape) - 1)
        return min(volume, round(model.sites(margin) * settings.n_defects * longer))

    return sites
