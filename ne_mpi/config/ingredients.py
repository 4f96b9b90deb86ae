"""Keys that several methods share, with their checks. A method inherits those that it needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import mul
from typing import Self

import numpy as np

from ne_mpi.config.method import Method
from ne_mpi.config.regions import Level, Tier, check_levels, levels_key, tiers_key
from ne_mpi.config.sampling import Sampling
from ne_mpi.errors import SettingError
from ne_mpi.keys import paths
from ne_mpi.keys.section import key
from ne_mpi.keys.values import integer, list_of, real, word_or

_MOST_TIERS = 20
_MOST_SWEEPS_PER_UPDATE = 1_000_000
_BYTES_PER_STEP = 88  # Its coupling, its region and its work, while their tables are made.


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
    """That coupling is the defect's c, from c_prior to 1. The levels say what a step sweeps."""

    c_prior: float = key(real(0, 0.99), 0.0)
    levels: tuple[Level, ...] = levels_key(Level(0, 1), Level(2, 4), Level(6, 16), Level(12, 64))

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        check_levels("levels", self.levels)

    @property
    def margins(self) -> set[int]:
        return super().margins | {level.margin for level in self.levels if self.uses("levels")}

    def way(self, target_beta: float, beta: float, c: np.ndarray) -> np.ndarray:
        return (c - self.c_prior) / (1 - self.c_prior)

    def with_margins(self, new: Callable[[int], int]) -> Self:
        levels = tuple(replace(level, margin=new(level.margin)) for level in self.levels)
        return replace(super().with_margins(new), levels=levels)


@dataclass(frozen=True, kw_only=True)
class Hierarchy(Method):
    """Each update of the whole lattice is followed by updates near the defects."""

    hierarchy: tuple[Tier, ...] = tiers_key(Tier(2, 4), Tier(1, 2))

    defect_keys = ("L_d", "n_defects", "defect_shape")
    has_way = True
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

    @property
    def margins(self) -> set[int]:
        return super().margins | {tier.margin for tier in self.hierarchy}

    def shortened(self) -> Self:
        once = tuple(Tier(tier.margin, 1) for tier in self.hierarchy)
        return replace(super().shortened(), hierarchy=once)

    def with_margins(self, new: Callable[[int], int]) -> Self:
        tiers = tuple(Tier(new(tier.margin), tier.repeats) for tier in self.hierarchy)
        return replace(super().with_margins(new), hierarchy=tiers)
