"""The keys of the Schwinger model that follow from the point."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from ne_mpi.config.description import Rules


class SchwingerRules(Rules):
    recommended: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "jarzynski": {"friction": (1, 0.5, 0.2, 0.1, 0.05, 0.03)}
    }
    defects_per_box = 2.8
    results = ("pion_mass",)

    def length(self, theory: Any) -> float:
        """The fermions lower χ below that of U(1)."""
        return 10 * math.sqrt(max(theory.beta, 1))

    def expected_Q2(self, theory: Any) -> float:
        """Light fermions lower it much further."""
        return super().expected_Q2(theory) / 4

    def is_frozen(self, theory: Any) -> bool:
        return bool(theory.beta > 5.5)

    def defect(self, theory: Any) -> dict[str, Any]:
        return {"L_d": 1}

    def steps_per_link(self, theory: Any) -> float:
        return 10

    def most_defects(self, method: str) -> int:
        """In simulated tempering, a second defect would need solves at every step."""
        return 1 if method == "stbc" else super().most_defects(method)

    def pilot_side(self, theory: Any) -> float:
        return max(32, 2 * self.length(theory))
