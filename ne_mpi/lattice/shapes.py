"""The shapes of a defect. Each is one function, which says what lies within a margin of it.

It gets two distances for each site. `along` counts the steps in direction 0 to the nearer end of
the defect's links. `across` has, for each other direction, the distance from the defect's centre.
At margin 0 a shape gives the ends of the defect's own links. It must fit in the cube of that size,
and may only shrink as a distance grows.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

Shape: TypeAlias = Callable[[int, int, np.ndarray, Sequence[np.ndarray]], np.ndarray]


def cube(L_d: int, margin: int, along: np.ndarray, across: Sequence[np.ndarray]) -> np.ndarray:
    """A cube of side L_d, in boxes."""
    farthest = reduce(np.maximum, across, np.zeros(1))
    return np.asarray((along <= margin) & (farthest <= (L_d - 1) / 2 + margin))


def ball(L_d: int, margin: int, along: np.ndarray, across: Sequence[np.ndarray]) -> np.ndarray:
    """A ball of diameter L_d, in regions that have no corners either."""
    radius = np.sqrt(sum(distance**2 for distance in across))
    beyond = np.maximum(radius - (L_d - 1) / 2, 0)
    return np.asarray(along**2 + beyond**2 <= (margin + 0.5) ** 2)


SHAPES: dict[str, Shape] = {"cube": cube, "round": ball}
