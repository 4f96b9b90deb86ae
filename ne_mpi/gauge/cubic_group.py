"""Sums of spatial loops that transform as one representation of the cubic group.

The group has the 48 matrices g that permute and reflect x, y and z. Let W(p) be Re tr of the loop
p, summed over a time slice. The real part is even under charge conjugation. If the polynomials f_k
are a basis of a representation, then for any vector v the operators

    O_k = Σ_g f_k(g v) W(g p)

transform as they do: turning the field by h only relabels the sum, g → h g.
"""

from collections.abc import Callable
from functools import cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

Basis = Callable[[float, float, float], list[float]]

REPRESENTATIONS: dict[str, Basis] = {
    "A1pp": lambda x, y, z: [1.0],
    "Epp": lambda x, y, z: [3**0.5 * (x * x - y * y), x * x + y * y - 2 * z * z],
    "T2pp": lambda x, y, z: [y * z, z * x, x * y],
    "A1mp": lambda x, y, z: [x * y * z * (x * x - y * y) * (y * y - z * z) * (z * z - x * x)],
}
"""Each with its parity and charge conjugation, p for + and m for -. The bases are orthogonal."""

ELEMENTS = [
    np.diag(signs) @ np.eye(3, dtype=int)[list(order)]
    for order in permutations(range(3))
    for signs in product((1, -1), repeat=3)
]
_AXES = "xyz"
_GENERIC_VECTOR = np.array([0.31, 0.83, 1.49])  # No element but 1 leaves it as it is.


class Orbit(NamedTuple):
    paths: list[str]
    """The different loops that the group makes of one shape."""
    coefficients: dict[str, np.ndarray]
    """[k, path]: the factors of O_k, for each representation that the shape has a part in."""


@cache
def orbit(shape: str) -> Orbit:
    """The loops and operators that the group makes of a closed path such as "x y -x -y"."""
    images = [_standard_form(_turned(shape, g)) for g in ELEMENTS]
    paths = sorted(set(images))
    is_image = np.array([[image == path for path in paths] for image in images])
    coefficients = {}
    for name, basis in REPRESENTATIONS.items():
        factors = np.array([basis(*g @ _GENERIC_VECTOR) for g in ELEMENTS]).T @ is_image
        if (size := np.linalg.norm(factors[0])) > 1e-9:
            coefficients[name] = factors / size
    return Orbit(paths, coefficients)


def extent(shape: str) -> int:
    """The most links that a closed path spans along one axis."""
    moves = [[(step == axis) - (step == f"-{axis}") for axis in _AXES] for step in shape.split()]
    return int(np.ptp(np.cumsum(moves, axis=0), axis=0).max())


def _turned(path: str, g: np.ndarray) -> list[str]:
    """The steps of the path, after this element of the group."""
    steps = []
    for step in path.split():
        image = g[:, _AXES.index(step[-1])] * (-1 if step[0] == "-" else 1)
        steps.append(("-" if image.sum() < 0 else "") + _AXES[abs(image).argmax()])
    return steps


def _standard_form(steps: list[str]) -> str:
    """W does not depend on where a loop begins, or on its sense. Choose one way to write it."""
    backward = [step[1:] if step[0] == "-" else f"-{step}" for step in reversed(steps)]
    starts = range(len(steps))
    return min(" ".join(own[k:] + own[:k]) for own in (steps, backward) for k in starts)
