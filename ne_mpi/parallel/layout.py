"""How many chains it takes to keep the ranks busy."""

import math
from dataclasses import dataclass
from functools import cache

_LAPTOP_RANKS = 8
_HEADROOM = 1.25  # Spare speed of a master, which absorbs the jitter of its workers.
_GOOD_ENOUGH = 1.02
_SHORTEST_CHAIN = 10
_MOST_THERMALISATION = 0.2  # Of the core time.


@dataclass(frozen=True)
class Costs:
    """What the three stages of a chain cost, in any one unit."""

    thermalisation: float
    relaxation: float
    """The updates between two snapshots."""
    evolution: float

    @property
    def ranks_per_chain(self) -> float:
        """How many ranks one chain can keep busy, its own master included."""
        return 1 + self.evolution / self.relaxation

    def total(self, chains: int, n_ev: int) -> float:
        return min(chains, n_ev) * self.thermalisation + n_ev * (self.relaxation + self.evolution)

    def wall_time(self, chains: int, n_ev: int, ranks: int, headroom: float = 1.0) -> float:
        busy = min(ranks, chains * max(1.0, self.ranks_per_chain / headroom))
        production = n_ev * (self.relaxation + self.evolution) / busy
        return math.ceil(chains / ranks) * self.thermalisation + production


@cache  # The points of a campaign often ask the same.
def choose_chains(costs: Costs, n_ev: int, ranks: int) -> int:
    """What `chains: auto` means.

    Up to 8 ranks it is the power of two that feeds 8, whatever n_ev and the ranks are, so the
    same config gives the same ensemble. Beyond that it is the fewest chains that come within 2%
    of the shortest wall time. Each must be thermalised, so further chains are added only for as
    long as that takes under a fifth of the core time.
    """
    fewest = 2 ** max(0, math.ceil(math.log2(_LAPTOP_RANKS / costs.ranks_per_chain)))
    if ranks <= _LAPTOP_RANKS:
        return fewest
    options = [fewest] + [
        chains
        for chains in range(fewest + 1, min(ranks, n_ev // _SHORTEST_CHAIN) + 1)
        if chains * costs.thermalisation < _MOST_THERMALISATION * costs.total(chains, n_ev)
    ]
    # A worker stays with its master, so the chains with the fewest workers set the pace.
    times = [costs.wall_time(n, n_ev, ranks - ranks % n, _HEADROOM) for n in options]
    good_enough = _GOOD_ENOUGH * min(times)
    return next(chains for chains, time in zip(options, times, strict=True) if time <= good_enough)
