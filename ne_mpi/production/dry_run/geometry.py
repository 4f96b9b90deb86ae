"""How many sites a run visits, found without building a large lattice.

A method counts its own visits when it is built. Here it is built on a stand-in for the model, which
knows the size of each region by geometry.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.description import Round
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE, Model
from ne_mpi.production.proxy import shrunk
from ne_mpi.production.user_code import blaming_model
from ne_mpi.sampling.sampler import parts_of

_LARGEST_BUILT = 2**20  # Sites of a user's model, which alone knows its regions.
_MOST_COUNTED_STEPS = 10**6  # Their tables take memory. Further steps are taken to be alike.


class Visits(NamedTuple):
    """The site visits of an update or an evolution."""

    whole: int
    """The visits in sweeps of the whole lattice."""
    regions: int


class Geometry:
    """The sizes of a run's lattice and of its regions."""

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
        """The local moves that are done at once."""
        setup = self._setup
        if own := setup.description.round:
            return own(setup.theory, setup.defect, max(setup.method.margins))
        return Round(1, self.sites)

    def visits(self, proxy: Model) -> tuple[Visits, Visits]:
        """The visits of an update and of an evolution. `proxy` is the same model on any lattice."""
        total = self._count(_StandIn(proxy, self, self.volume))
        whole = self._count(_StandIn(proxy, self, 2 * self.volume)) - total
        update, evolution = map(Visits, whole.tolist(), (total - whole).tolist())
        return update, evolution

    def _count(self, stand_in: Any) -> np.ndarray:
        def count(setup: Setup) -> np.ndarray:
            markov, evolution = parts_of(setup, stand_in)
            return np.array([markov.visits_per_update, evolution.visits], object)

        n_step = self._setup.as_keys()["n_step"]
        if n_step <= _MOST_COUNTED_STEPS:
            return count(self._setup)
        one, many = (count(with_steps(self._setup, n)) for n in (1, _MOST_COUNTED_STEPS))
        return one + (many - one) * (n_step - 1) // (_MOST_COUNTED_STEPS - 1)


def with_steps(setup: Setup, n_step: int) -> Setup:
    return setup.changed(n_step=n_step, protocol="linear")


class _StandIn:
    """A model that is never swept. It has the proxy's abilities, and the real lattice's sizes."""

    def __init__(self, proxy: Model, geometry: Geometry, volume: int) -> None:
        self._proxy = proxy
        self._geometry = geometry
        self._volume = volume

    def sites(self, margin: int) -> int:
        return self._volume if margin == WHOLE else self._geometry.sites(margin)

    def local_blocks(self) -> Any:
        moves, sites = self._geometry.round()
        return SimpleNamespace(count=moves, sites=sites)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._proxy, name)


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
