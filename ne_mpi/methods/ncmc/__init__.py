"""Local moves: non-equilibrium candidate Monte Carlo (Nilmeier et al., arXiv:1105.2278)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from ne_mpi.config.description import Description
from ne_mpi.config.ingredients import DefectRamp
from ne_mpi.config.regions import Level, check_levels, levels_key
from ne_mpi.config.sampling import Sampling
from ne_mpi.keys.section import key
from ne_mpi.keys.values import integer, word_or
from ne_mpi.lattice.protocol import Arrays

TALLY = "ncmc.tally"
"""What a checkpoint holds beside the field."""
_HOLD_SHARE = 0.3  # What `n_hold: auto` takes of n_step.
_BYTES_PER_STEP = 800  # Both ways, S_defect after it is kept for each lane.


@dataclass(frozen=True, kw_only=True)
class NCMC(DefectRamp):
    n_hold: int | str = key(word_or(("auto",), integer(0, 10**7)), "auto")
    hold_levels: tuple[Level, ...] = levels_key(Level(1, 1), Level(3, 2), Level(9, 4))

    name = "ncmc"
    defect_keys = ("L_d", "defect_shape")
    has_patches = True
    needs = ("translate", "sweep_back")
    unfreeze = "Raise L_d, n_step or n_relax"

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        has_protocol = "protocol" in given
        return {k: v for k, v in model.move_defaults.items() if k != "friction" or not has_protocol}

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        check_levels("hold_levels", self.hold_levels)

    @property
    def hold_length(self) -> int:
        return round(_HOLD_SHARE * self.n_step) if isinstance(self.n_hold, str) else self.n_hold

    @property
    def margins(self) -> set[int]:
        return super().margins | {level.margin for level in self.hold_levels}

    def table_bytes(self, sampling: Sampling) -> int:
        return _BYTES_PER_STEP * (self.n_step + self.hold_length // 2)

    def field_in(self, checkpoint: Arrays) -> Arrays:
        return {name: array for name, array in checkpoint.items() if name != TALLY}

    def shortened(self) -> Self:
        return replace(super().shortened(), n_hold=1)

    def with_margins(self, new: Callable[[int], int]) -> Self:
        levels = tuple(replace(level, margin=new(level.margin)) for level in self.hold_levels)
        return replace(super().with_margins(new), hold_levels=levels)


METHOD = NCMC
