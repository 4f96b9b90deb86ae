"""A method: how fields with the right distribution are made. Each is a file in methods/.

`Method` has what the rest of the program asks of one without running it, with the answers of a
plain periodic chain. Its subclasses here hold the keys that several methods share.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import mul
from typing import Any, ClassVar, Self

import numpy as np

from ne_mpi.config.description import Description
from ne_mpi.config.flow import Flow, read_flow, restore_flow
from ne_mpi.config.regions import Level, Region, Tier, check_levels, levels_key, tiers_key
from ne_mpi.config.sections import Sampling
from ne_mpi.errors import SettingError
from ne_mpi.keys import paths
from ne_mpi.keys.section import Section, key
from ne_mpi.keys.values import integer, list_of, real, word_or
from ne_mpi.lattice.protocol import WHOLE, Arrays

_MOST_TIERS = 20
_MOST_SWEEPS_PER_UPDATE = 1_000_000
_BYTES_PER_STEP = 88  # Its coupling, its region and its work, while their tables are made.


@dataclass(frozen=True, kw_only=True)
class Method(Section):
    flow: Flow | None = key(read_flow, None, restore=restore_flow)
    """A learned flow. Only evolutions take one, but every method must see the key to refuse it."""

    name: ClassVar[str]
    defect_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of `Defect` that it uses."""
    has_work: ClassVar[bool] = False
    """Whether its snapshots go through evolutions, and so get a weight."""
    has_prior: ClassVar[bool] = False
    """Whether its fields travel from a prior to the target. A bias must then be put on slowly."""
    has_patches: ClassVar[bool] = False
    needs: ClassVar[tuple[str, ...]] = ()
    """The optional methods of a model that it calls."""
    thermalisations: ClassVar[int] = 1
    """How many times `n_therm` updates a chain takes, at least, before its first snapshot."""
    unfreeze: ClassVar[str] = "Use a method with a defect"
    """What to do if Q barely moves."""

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        """The defaults that depend on the model, or on other keys."""
        return {}

    def check(self, sampling: Sampling) -> None:
        """Raise a SettingError if the keys do not fit together."""

    @property
    def regions(self) -> dict[str, tuple[Region, ...]]:
        """The lists of regions that it uses, by their keys."""
        return {
            name: value
            for name, value in vars(self).items()
            if isinstance(value, tuple)
            and value
            and isinstance(value[0], Region)
            and self.uses(name)
        }

    @property
    def margins(self) -> set[int]:
        """The margins of all the regions that it sweeps."""
        margins = {region.margin for regions in self.regions.values() for region in regions}
        return margins | ({self.flow.margin} - {WHOLE} if self.flow else set())

    @property
    def n_fields(self) -> int:
        """How many fields the state of one chain holds."""
        return 1

    def table_bytes(self, sampling: Sampling) -> int:
        """The memory of its schedules."""
        return 0

    def progress(self, target_beta: float, beta: float, c: np.ndarray) -> np.ndarray:
        """The protocol's parameter at these couplings: 0 at the prior, and 1 at the target."""
        return c

    def pilot_keys(self) -> dict[str, Any]:
        """The keys of the evolutions with which its bias is learned."""
        return {"method": "jarzynski", "c_prior": 0.0}

    def field_in(self, checkpoint: Arrays) -> Arrays:
        """The field of a chain, without what else the method keeps."""
        return checkpoint

    def caveat(self, beta: float) -> str | None:
        """Why the field of a checkpoint is no sample of the theory, if it is none."""
        return None

    def shortened(self) -> Self:
        """The method with the fewest steps that still call the same kernels."""
        return self

    def with_margins_up_to(self, widest: int) -> Self:
        """A copy in which every wider region is cut down to this margin."""
        narrower: dict[str, Any] = {
            name: tuple(replace(region, margin=min(region.margin, widest)) for region in regions)
            for name, regions in self.regions.items()
        }
        return replace(self, **narrower)


@dataclass(frozen=True, kw_only=True)
class Ramp(Method):
    """A coupling changes in n_step steps."""

    n_step: int = key(integer(1, 10**7), 0, required=True)
    protocol: str | tuple[float, ...] = key(
        word_or(paths.WORDS["protocol"], paths.protocol), "linear"
    )
    friction: tuple[float, ...] = key(list_of(real(1e-12, 1e12)), ())

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        if len(self.friction) == 1:
            raise SettingError("friction", "friction has one value. Give it from c = 0 to c = 1.")
        if isinstance(self.protocol, str):
            return
        if self.friction:
            message = "both friction and protocol shape the evolution. Keep one."
            raise SettingError("friction", message)
        if len(self.protocol) != self.n_step:
            raise SettingError(
                "protocol",
                f"the protocol has {len(self.protocol)} values, but n_step is {self.n_step}. "
                "Give c after each step, without the 0 at the start.",
            )
        if abs(self.protocol[-1] - 1) > 1e-9:
            raise SettingError(
                "protocol",
                f"the protocol ends at {self.protocol[-1]}, so the results would not be periodic. "
                "End it at 1.",
            )

    def table_bytes(self, sampling: Sampling) -> int:
        return _BYTES_PER_STEP * self.n_step

    def shortened(self) -> Self:
        return replace(super().shortened(), n_step=1, protocol="linear", friction=())


@dataclass(frozen=True, kw_only=True)
class DefectRamp(Ramp):
    """The defect's c changes between c_prior and 1. The levels say what a step sweeps."""

    c_prior: float = key(real(0, 0.99), 0.0)
    levels: tuple[Level, ...] = levels_key(Level(0, 1), Level(2, 4), Level(6, 16), Level(12, 64))

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        check_levels("levels", self.levels)

    def progress(self, target_beta: float, beta: float, c: np.ndarray) -> np.ndarray:
        return (c - self.c_prior) / (1 - self.c_prior)


@dataclass(frozen=True, kw_only=True)
class Hierarchy(Method):
    """Each update of the whole lattice is followed by updates near the defects."""

    hierarchy: tuple[Tier, ...] = tiers_key(Tier(2, 4), Tier(1, 2))

    defect_keys = ("L_d", "n_defects", "defect_shape")
    has_prior = True
    unfreeze = "Raise L_d, n_defects or n_relax"

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        updates = sum(accumulate((tier.repeats for tier in self.hierarchy[:_MOST_TIERS]), mul))
        sweeps = updates * (sampling.n_or + 1)
        if len(self.hierarchy) > _MOST_TIERS or sweeps > _MOST_SWEEPS_PER_UPDATE:
            raise SettingError(
                "hierarchy",
                f"the hierarchy has more than {_MOST_TIERS} tiers or {_MOST_SWEEPS_PER_UPDATE} "
                "sweeps. Its repeats multiply, so lower them.",
            )

    def shortened(self) -> Self:
        once = tuple(Tier(tier.margin, 1) for tier in self.hierarchy)
        return replace(super().shortened(), hierarchy=once)
