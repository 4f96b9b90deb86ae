"""Evolutions that close a defect, reweighted with Jarzynski's equality (arXiv:2402.06561)."""

from dataclasses import dataclass
from typing import Any

from ne_mpi.config.ingredients import DefectRamp, Hierarchy
from ne_mpi.config.sampling import Sampling
from ne_mpi.errors import SettingError
from ne_mpi.keys.section import key
from ne_mpi.keys.values import choice

_MOST_INCREMENTS = 50_000_000
_BYTES_PER_INCREMENT = 24  # Of c: its table, and two more while that is made.


@dataclass(frozen=True, kw_only=True)
class Jarzynski(DefectRamp, Hierarchy):
    schedule: str = key(choice("global", "sweep", "local"), "global")

    name = "jarzynski"
    has_work = True

    def uses(self, name: str) -> bool:
        return name != "levels" or self.schedule == "local"

    def increments_per_step(self, sampling: Sampling) -> int:
        """How often c is raised in one step."""
        return sampling.n_or + 1 if self.schedule == "sweep" else 1

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        if self.n_step * self.increments_per_step(sampling) > _MOST_INCREMENTS:
            message = f"c would be raised over {_MOST_INCREMENTS} times. Lower n_step."
            raise SettingError("n_step", message)

    @property
    def margins(self) -> set[int]:
        return super().margins | ({self.flow.margin} if self.flow else set())

    def table_bytes(self, sampling: Sampling) -> int:
        further = self.n_step * (self.increments_per_step(sampling) - 1)
        return super().table_bytes(sampling) + _BYTES_PER_INCREMENT * further

    def pilot_keys(self) -> dict[str, Any]:
        return {}

    def caveat(self, beta: float) -> str:
        return (
            f"is a checkpoint of the prior, whose defect is open (c = {self.c_prior:g}), but it is "
            "treated as a periodic field. The run's periodic fields come from "
            "`save: [configurations]`, each with a weight."
        )


METHOD = Jarzynski
