"""Where `tune` begins for CP(N-1)."""

import math
from typing import Any

from ne_mpi.config.search import Search


def length(theory: Any) -> float:
    """At large N, 1 / χ = 2πN ξ², and ξ grows as exp(2πβ). The numbers fit N = 10 and 21."""
    xi = 0.066 * math.exp(min(2 * math.pi * (theory.beta - 0.6 / theory.N), 20))
    return max(10.0, xi * math.sqrt(2 * math.pi * theory.N))


SEARCH = Search(length=length, steps_per_link=lambda theory: 8.5 * theory.N)
