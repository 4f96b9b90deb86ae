"""The state of a tempered chain: a field for each c, and a tally of their swaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ne_mpi.lattice.protocol import Field

_NEW, _LEFT_PERIODIC, _REACHED_OPEN = range(3)
TALLIES = ("c", "accepted", "journey", "counts", "labels")


@dataclass
class Ladder:
    """Replica 0 is periodic, and the last is the most open."""

    fields: list[Field]
    c: np.ndarray
    accepted: np.ndarray
    """For each pair of neighbours, the sum of its acceptance probabilities."""
    journey: np.ndarray
    """For each field, how far it has come on a round trip."""
    counts: np.ndarray
    """Rounds of swaps, and round trips."""
    labels: np.ndarray
    """Each field keeps the number of the replica in which it began."""

    @classmethod
    def of(cls, fields: list[Field], c: np.ndarray) -> "Ladder":
        count = len(c)
        return cls(
            fields,
            c,
            accepted=np.zeros(count - 1),
            journey=np.full(count, _NEW),
            counts=np.zeros(2, np.int64),
            labels=np.arange(count),
        )

    def pairs(self) -> Iterator[int]:
        """Each r that is to try a swap with r + 1: the even ones, and then the odd ones.

        A field that has swapped is next offered a step in the same direction. So it travels, where
        with random pairs it would diffuse (Syed et al., arXiv:1905.02939).
        """
        yield from range(0, len(self.accepted), 2)
        yield from range(1, len(self.accepted), 2)

    def swap(self, r: int) -> None:
        self.fields[r : r + 2] = self.fields[r + 1], self.fields[r]
        for of_fields in (self.journey, self.labels):
            of_fields[r], of_fields[r + 1] = of_fields[r + 1], of_fields[r]

    def end_round(self) -> None:
        self.counts += 1, int(self.journey[0] == _REACHED_OPEN)
        self.journey[0] = _LEFT_PERIODIC
        if self.journey[-1] == _LEFT_PERIODIC:
            self.journey[-1] = _REACHED_OPEN

    def even_out(self) -> None:
        """Move the inner c so that all pairs share the summed rejection rate equally."""
        rejection = np.maximum(1 - self.accepted / self.counts[0], 1e-3)
        barrier = np.append(0, np.cumsum(rejection))
        self.c = np.interp(np.linspace(0, barrier[-1], len(barrier)), barrier, self.c)

    def forget_rates(self) -> None:
        self.accepted[:] = 0
        self.counts[:] = 0
