"""Simulated tempering on boundary conditions: one field, whose c is a variable of the chain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ne_mpi.config.description import Description
from ne_mpi.config.ingredients import DefectRamp
from ne_mpi.config.sampling import Sampling
from ne_mpi.errors import SettingError
from ne_mpi.keys.section import key
from ne_mpi.keys.values import real
from ne_mpi.lattice.protocol import Arrays

PREFIX = "stbc."
"""Of what a checkpoint holds beside the field."""


@dataclass(frozen=True, kw_only=True)
class STBC(DefectRamp):
    """`n_step` counts the local steps of an update."""

    open_share: float = key(real(0, 0.9), 0.2)

    name = "stbc"
    defect_keys = ("L_d", "n_defects", "defect_shape")
    has_way = True
    needs = ("translate",)
    thermalisations = 2  # It learns its weights in the first.
    unfreeze = "Raise L_d, open_share or n_relax, or lower c_prior"

    @classmethod
    def defaults(cls, given: Mapping[str, Any], model: Description[Any]) -> dict[str, Any]:
        """Those that the model recommends, or else those of local moves."""
        known = {**model.move_defaults, **model.rules.recommended.get(cls.name, {})}
        return {key: known[key] for key in ("c_prior", "levels") if key in known}

    def check(self, sampling: Sampling) -> None:
        super().check(sampling)
        if not sampling.n_therm:
            raise SettingError(
                "n_therm", "n_therm is 0, but stbc must first learn its weights. Give about 100."
            )

    def uses(self, name: str) -> bool:
        return name != "protocol"  # c follows no plan.

    def pilot_keys(self) -> dict[str, Any]:
        return {"method": "jarzynski"}

    def field_in(self, checkpoint: Arrays) -> Arrays:
        return {name: a for name, a in checkpoint.items() if not name.startswith(PREFIX)}


METHOD = STBC
