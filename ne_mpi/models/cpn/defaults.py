"""The keys of CP(N-1) that follow from the point."""

import math
from typing import Any

from ne_mpi.config.description import Rules
from ne_mpi.config.regions import Level

_LONG_HOLD = Level(2, 1, 9), Level(5, 2, 99), Level(11, 8, 99)


class CPNRules(Rules):
    frozen_method = "ncmc"
    results = ("G0",)

    def length(self, theory: Any) -> float:
        """At large N, 1 / χ = 2πN ξ², and ξ grows as exp(2πβ). The numbers fit N = 10 and 21."""
        xi = 0.066 * math.exp(min(2 * math.pi * (theory.beta - 0.6 / theory.N), 20))
        return max(10.0, xi * math.sqrt(2 * math.pi * theory.N))

    def is_frozen(self, theory: Any) -> bool:
        """The action of the smallest instanton grows with N and with β."""
        return bool(theory.N * (theory.beta - 0.45) > 4)

    def defect(self, theory: Any) -> dict[str, Any]:
        """A larger N needs a longer defect, in units of ℓ."""
        side = 0.075 * self.length(theory) * math.sqrt(max(1, theory.N / 21))
        return {"L_d": max(3, round(side))}

    def steps_per_link(self, theory: Any) -> float:
        return float(8.5 * theory.N)

    def method_keys(self, theory: Any, method: str, L_d: int) -> dict[str, Any]:
        if method == "ncmc":
            return {"hold_levels": _LONG_HOLD, "n_hold": min(80 * L_d, 10**7)}
        return super().method_keys(theory, method, L_d)
