"""Tempering whose swaps are pairs of short local evolutions (Bonanno et al., arXiv:2611.34367)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ne_mpi.config.description import Description
from ne_mpi.config.ingredients import DefectRamp
from ne_mpi.config.sampling import Sampling
from ne_mpi.errors import SettingError
from ne_mpi.methods.ptbc import PTBC

_BYTES_PER_STEP = 40  # Each pair of neighbours keeps the sweeps of both ways.


@dataclass(frozen=True, kw_only=True)
class Exchange(PTBC, DefectRamp):
    name = "exchange"
    needs = ("translate", "sweep_back")
    unfreeze = "Raise L_d, n_step or n_relax, or lower c_prior"

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        """The ramps are those of local moves. A list of replicas ends at c_prior."""
        of_moves = model.move_defaults
        found = {key: of_moves[key] for key in ("c_prior", "friction", "levels") if key in of_moves}
        if isinstance(listed := given.get("replicas"), tuple) and listed:
            found["c_prior"] = listed[-1]
        return found | super().defaults(given, model)

    def uses(self, name: str) -> bool:
        return name != "protocol"  # It would list one ramp, and here each pair has its own.

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        if not isinstance(self.replicas, str) and self.replicas[-1] != self.c_prior:
            raise SettingError(
                "c_prior",
                f"c_prior is {self.c_prior:g}, but the replicas end at {self.replicas[-1]:g}. "
                "Both name the lowest c, so drop c_prior.",
            )

    def table_bytes(self, sampling: Sampling) -> int:
        return super().table_bytes(sampling) + _BYTES_PER_STEP * self.n_step * self.n_replicas

    def pilot_keys(self) -> dict[str, Any]:
        return {"method": "jarzynski"}


METHOD = Exchange
