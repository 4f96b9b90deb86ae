"""The lattice spacing of each point, and its size in physical units."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ne_mpi.analysis.extension import Scale
from ne_mpi.analysis.fits.points import Point, estimator, grouped

_DISTINCT_SIGMAS = 4
_SAME_SIZE = 0.1  # A share of the side.


def require_scale(points: Sequence[Point], scale: Scale) -> None:
    for point in points:
        point.require(scale.name, lambda _: f"has no {scale.name} to set its scale. {scale.remedy}")


def squared_spacing(point: Point, scale: Scale) -> Any:
    """a² in units of the scale. A result of dimension n is (length / a)ⁿ."""
    return point[scale.name] ** (-2 / scale.dimension)


def physical_side(point: Point, scale: Scale, direction: int = -1) -> Any:
    return point.theory.shape[direction] * np.sqrt(squared_spacing(point, scale))


def by_spacing(points: Sequence[Point], scale: Scale) -> list[list[Point]]:
    """The points at each spacing, the coarsest first."""
    estimate = estimator(points)

    def have_one_spacing(a: Point, b: Point) -> bool:
        if a.theory.beta and b.theory.beta:
            return a.theory.beta == b.theory.beta
        difference = estimate(squared_spacing(a, scale) - squared_spacing(b, scale))
        return abs(difference.value) <= _DISTINCT_SIGMAS * (difference.error or 0)

    return grouped(sorted(points, key=lambda point: float(point[scale.name])), have_one_spacing)


def unequal_volumes(points: Sequence[Point], scale: Scale) -> list[str]:
    """A warning if some side differs by more than a tenth, and by two errors more."""
    estimate = estimator(points)
    for direction in reversed(range(len(points[0].theory.shape))):
        sides = {point: physical_side(point, scale, direction) for point in points}
        small = min(points, key=lambda point: float(sides[point]))
        large = max(points, key=lambda point: float(sides[point]))
        excess = estimate(np.log(sides[large] / sides[small]))
        if excess.value > math.log(1 + _SAME_SIZE) + 2 * (excess.error or 0):
            return [
                f"The physical volumes differ: in direction {direction}, L/{scale.length} is "
                f"{estimate(sides[small])} in {small.paths[0]}, but {estimate(sides[large])} in "
                f"{large.paths[0]}. The fit mistakes any effect of that for its own slope. Choose "
                "L to match, unless all volumes are large."
            ]
    return []
