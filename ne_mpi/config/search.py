"""What a model tells `tune`. All of it is a first guess, which the pilots then put to the test."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ne_mpi.config.regions import Level, Tier

# Near the defects, heat baths dissipate less than over-relaxation.
_LEVELS = Level(0, 1, 0), Level(1, 3, 0), Level(3, 12, 1), Level(6, 36, 2), Level(12, 108, 2)
_KEYS: dict[str, dict[str, Any]] = {
    "jarzynski": {
        "c_prior": 0.1,
        "n_or": 9,
        "hierarchy": (Tier(6, 2), Tier(2, 2)),
        "levels": _LEVELS,
    },
    "ptbc": {"hierarchy": (Tier(4, 4), Tier(1, 4))},
    "exchange": {"hierarchy": (Tier(6, 2), Tier(2, 4))},
}


@dataclass(frozen=True, kw_only=True)
class Search:
    """The functions take the theory. The defaults suit two dimensions."""

    length: Callable[[Any], float] | None = None
    """ℓ in lattice units: a box of this side has ⟨Q²⟩ ≈ 1. A user's model does not know it."""
    size: Callable[[Any], float] = lambda theory: 0.075
    """That of a good defect, in units of ℓ."""
    shape: str = "cube"
    """Of that defect."""
    smallest: int = 1
    """The least L_d that is worth a pilot."""
    defects: float = 2.5
    """How many suit a box of side ℓ."""
    steps_per_link: Callable[[Any], float] = lambda theory: 32
    """With so many local steps for each of its links, a defect closes with Var W ≈ 1."""
    pilot_side: Callable[[float], float] = lambda length: max(128, 2.3 * length)
    """Given ℓ: a lattice of this side behaves like any larger one."""
    updates: float = 0
    """How many a search needs in all, if five minutes may be too few."""
    lowest_c: float = 0.0
    """Where the ladder of PTBC ends. Charge passes the defect as well there as at 0."""
    method: str = "ncmc"
    """The one that is likely to win where Q is frozen."""
    keys: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: _KEYS)
    """For each method, those that are better than its defaults."""
