"""The keys of U(1) that follow from the point."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from ne_mpi.config.description import Rules


class U1Rules(Rules):
    frozen_method = "ncmc"
    with_bias: ClassVar[Mapping[str, Any]] = {"method": "periodic"}  # Its flux jumps change Q.

    def length(self, theory: Any) -> float:
        """χ = 1 / 4π²β at weak coupling, and 1 / 12 at strong."""
        return max(math.sqrt(12), 2 * math.pi * math.sqrt(theory.beta))

    def is_frozen(self, theory: Any) -> bool:
        return bool(theory.beta > 5.5)

    def defect(self, theory: Any) -> dict[str, Any]:
        return {"L_d": max(1, round(0.12 * self.length(theory)))}
