"""Evolutions in the coupling, from a periodic chain at beta_prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ne_mpi.config.ingredients import Ramp
from ne_mpi.keys.section import key
from ne_mpi.keys.values import real


@dataclass(frozen=True, kw_only=True)
class InBeta(Ramp):
    beta_prior: float = key(real(0, 10_000), 0.0, required=True)

    name = "beta"
    has_work = True
    has_way = True
    needs = ("action",)

    def way(self, target_beta: float, beta: float, c: np.ndarray) -> np.ndarray:
        return np.full(len(c), (beta - self.beta_prior) / (target_beta - self.beta_prior or 1))

    def pilot_keys(self) -> dict[str, Any]:
        return {}

    def caveat(self, beta: float) -> str | None:
        if self.beta_prior == beta:
            return None
        return (
            f"is a checkpoint of the prior, at beta_prior = {self.beta_prior:g}. The run's fields "
            f"at beta = {beta:g} come from `save: [configurations]`, each with a weight."
        )


METHOD = InBeta
