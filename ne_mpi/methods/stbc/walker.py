"""The state of the chain: a field, its rung, the weights of all rungs, and some counts."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ne_mpi.lattice.protocol import Arrays, Field
from ne_mpi.methods.stbc import PREFIX
from ne_mpi.methods.stbc.rungs import CLOSED, COUNT, OPEN, staying_open

_NEARLY_OPEN = OPEN - COUNT // 16  # Steps skip rungs, so the very last may be missed.


@dataclass
class Walker:
    field: Field
    weights: np.ndarray
    slope_sums: np.ndarray
    """Of dS/dc on each rung, while the weights are learned."""
    slope_counts: np.ndarray
    cycles_to_learn: int
    has_learned: bool = False
    earlier_span: float = 0.0
    """The `span` half way through the learning so far."""
    rung: int = OPEN
    steps: int = 0
    """Since the start. They say which sweep of an update is next."""
    has_opened: bool = False
    """Since it was last closed."""
    round_trips: int = 0
    visits: int = 0
    """Since the last measurement."""

    @classmethod
    def of(cls, field: Field, cycles_to_learn: int) -> Self:
        return cls(field, staying_open(), np.zeros(COUNT), np.zeros(COUNT), cycles_to_learn)

    @property
    def span(self) -> float:
        """Of the weights, from end to end. It is off by as much as ΔF is."""
        return float(self.weights[OPEN] - self.weights[CLOSED])

    def note_slope(self, slope: float) -> None:
        """Later steps count more, so that the start is forgotten."""
        self.slope_sums[self.rung] += self.steps * slope
        self.slope_counts[self.rung] += self.steps

    def go_to(self, rung: int) -> None:
        self.rung = rung
        if rung >= _NEARLY_OPEN:
            self.has_opened = True
        elif rung == CLOSED and self.has_opened:
            self.has_opened = False
            self.round_trips += 1

    def pack(self) -> Arrays:
        """All but the field."""
        return {PREFIX + name: np.array(getattr(self, name), ndmin=1) for name in _STORED}

    @classmethod
    def unpack(cls, field: Field, arrays: Arrays) -> Self:
        stored = (arrays[PREFIX + name] for name in _STORED)
        values: list[Any] = [a.item() if a.size == 1 else a.copy() for a in stored]
        return cls(field, *values)


_STORED = [entry.name for entry in fields(Walker)[1:]]
