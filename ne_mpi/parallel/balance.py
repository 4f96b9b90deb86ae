"""Sharing out a loss. A chain that has lost ranks would else end long after all the others."""

import math
from collections.abc import Iterator, Mapping

_WORTH_A_MOVE = 1.02


def moves(left: Mapping[int, int], staff: Mapping[int, int]) -> Iterator[tuple[int, int]]:
    """Pairs of a chain that can spare a worker and one that needs it, by their evolutions left."""

    def time(chain: int, change: int = 0) -> float:
        ranks = staff[chain] + change
        return left[chain] / ranks if ranks > 0 else math.inf

    richest = sorted(left, key=lambda chain: time(chain, -1))
    for giver, taker in zip(richest, sorted(left, key=time, reverse=True), strict=True):
        if _WORTH_A_MOVE * time(giver, -1) < time(taker):
            yield giver, taker
