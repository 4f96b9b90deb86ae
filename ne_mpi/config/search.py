"""What a model tells `tune`."""

from collections.abc import Callable
from dataclasses import dataclass

from ne_mpi.config.regions import Level, Tier


@dataclass(frozen=True, kw_only=True)
class Search:
    """Where `tune` begins."""

    lengths: tuple[int, ...] = (2, 3, 4, 6, 9, 16)
    """Of the defects."""
    move_lengths: tuple[int, ...] = (3, 4, 6, 9)
    most_open: Callable[[int], tuple[int, int]] = lambda width: (width // 4, max(1, width // 10))
    """The length and number of defects that thermalise a lattice of this width quickly."""
    updates: float = 0
    """How many a search needs in all, if five minutes may be too few."""
    links: Callable[[int], float] = lambda volume: volume ** (2 / 3) / 12
    """In all defects together. n defects cost n² in evolutions and save 1 / n in the prior."""
    steps_per_link: int = 64
    half_open: float = 0.1
    """A c_prior that saves work, and may still let the charge pass."""
    hierarchy: tuple[Tier, ...] = (Tier(6, 1), Tier(2, 2))
    swap_hierarchy: tuple[Tier, ...] = (Tier(4, 4), Tier(1, 4))
    """That of PTBC, which swaps after each region."""
    levels: tuple[tuple[Level, ...], ...] = (
        # Near the defects, heat baths dissipate less than over-relaxation.
        (Level(0, 1, 0), Level(1, 3, 0), Level(3, 12, 1), Level(6, 36, 2), Level(12, 108, 2)),
        (Level(0, 1, 0), Level(1, 4, 1), Level(3, 16, 2), Level(7, 64, 2)),
    )
