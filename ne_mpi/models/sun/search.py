"""Where `tune` begins for SU(N)."""

from ne_mpi.config.regions import Level, Tier
from ne_mpi.config.search import Search

SEARCH = Search(
    lengths=(2, 3, 4, 6),
    move_lengths=(2, 3, 5),
    most_open=lambda width: (width, 1),
    updates=15_000,
    links=lambda volume: volume**0.5,
    steps_per_link=12,
    half_open=0.3,
    hierarchy=(Tier(3, 1), Tier(1, 2)),
    swap_hierarchy=(Tier(2, 3), Tier(1, 3)),
    levels=(
        (Level(0, 1, 0), Level(1, 6, 1), Level(2, 36, 2), Level(3, 216, 4)),
        (Level(0, 1, 0), Level(1, 3, 1), Level(2, 24, 1)),
    ),
)
