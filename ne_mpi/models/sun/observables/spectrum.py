"""Operators for torelons and glueballs on each time slice, with `spectrum: true`.

Each column is an array [x0, operator, component]. The operators of a column have the same quantum
numbers, and differ in their shape and in how far their links were smeared and blocked. The
components are the rows of the representation. docs/spectrum.md explains the analysis.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ne_mpi.gauge.cubic_group import extent, orbit
from ne_mpi.gauge.field import GaugeField
from ne_mpi.models.sun.measurement import GaugeMeasurement

SHAPES = (
    "x y -x -y",
    "x x y -x -x -y",
    "x y z -x -y -z",
    "x y z -x -z -y",
    "x x y -x z -y -x -z",  # It is not its own mirror image, which the pseudoscalar needs.
)
_STOUT_STEPS = 2
_STOUT_RHO = 0.16
_PATHS_AT_ONCE = 12  # Their traces take a third of the memory of an SU(3) field.


def measure(field: GaugeField, keys: GaugeMeasurement) -> dict[str, np.ndarray]:
    if not keys.spectrum:
        return {}
    operators = defaultdict(list)
    for smooth in levels(field):
        operators["torelon"].append(torelons(smooth))
        for shape in SHAPES:
            if extent(shape) * smooth.link_length >= min(field.shape[1:]):
                continue  # It would touch itself around the box.
            for representation, components in glueballs(smooth, shape).items():
                operators[f"glueball_{representation}"].append(components)
    return {name: np.stack(own, axis=1) for name, own in operators.items()}


def levels(field: GaugeField) -> Iterator[GaugeField]:
    """A copy of the field, smoothed over twice the distance each time, up to half of the box.

    Blocking doubles the distance cheaply, as long as its links add up to a loop around the box.
    Where they would not, three times as many steps of smearing stand in for it.
    """
    side = min(field.shape[1:])
    smooth, steps = field.smeared(_STOUT_STEPS, _STOUT_RHO), _STOUT_STEPS
    yield smooth
    for _ in range(max(2, int(np.log2(side / 2)))):
        doubled = 2 * smooth.link_length
        if side % doubled == 0 and doubled < side:
            smooth.block()
        else:
            steps *= 3
        smooth.smear(steps, _STOUT_RHO)
        yield smooth


def glueballs(field: GaugeField, shape: str) -> dict[str, np.ndarray]:
    """[x0, component], for each representation that the shape has a part in."""
    paths, coefficients = orbit(shape)
    parts = (paths[k : k + _PATHS_AT_ONCE] for k in range(0, len(paths), _PATHS_AT_ONCE))
    loops = np.hstack([_on_time_slices(field, part).real for part in parts])
    return {name: loops @ factors.T for name, factors in coefficients.items()}


def torelons(field: GaugeField) -> np.ndarray:
    """[x0, component]: the real and the imaginary part of the loop around each shortest side."""
    side = min(field.shape[1:])
    axes = [axis for axis, own in zip("xyz", field.shape[1:], strict=True) if own == side]
    paths = [f"{axis} " * (side // field.link_length) for axis in axes]
    loops = _on_time_slices(field, paths)
    return np.hstack([loops.real, loops.imag])


def _on_time_slices(field: GaugeField, paths: list[str]) -> np.ndarray:
    """[x0, path]: the mean of each loop. One axis at a time is quicker, and rounds less."""
    return np.asarray(field.loops(paths).mean(axis=3).mean(axis=2).mean(axis=1, dtype=complex))
