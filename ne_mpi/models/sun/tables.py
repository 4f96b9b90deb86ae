"""The action as tables for the kernels: the weights of staples, and the loops that have c."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ne_mpi.models.sun.batching import Sites, in_batches, lanes_where
from ne_mpi.models.sun.factors import Factors, of_staples, tabulate
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.loops import Loop, loops_through, shapes
from ne_mpi.models.sun.theory import GaugeTheory


class Weights(NamedTuple):
    """Of the staples of batches of links. `loops_through` numbers their columns."""

    marks: np.ndarray
    """[batch, column]: a bit for each lane, set where that staple has c."""
    factors: Factors | None
    rectangles: bool | None
    """None if there are none, so that they are not compiled."""


class DefectLoops(NamedTuple):
    """The loops with c, each from its lowest corner. They all lie in planes (0, ν)."""

    sites: Sites
    shape: np.ndarray
    """[batch]: ν, and the lengths along 0 and ν."""
    factors: Factors | None


def weights_of(theory: GaugeTheory, layout: Layout, sites: Sites, direction: np.ndarray) -> Weights:
    lattice = layout.lattice
    marks = np.zeros((len(direction), 32 if theory.c1 else 8), np.uint16)
    for mu in range(4):
        own = direction == mu
        for column, loop in loops_through(theory, mu).items():
            has_c = lattice.flatten(loop.has_c(lattice.grid(lattice.in_defect)))
            if has_c.any():
                marks[own, column] = lanes_where(layout, sites.slots[own], has_c)
    if theory.is_plain:
        return Weights(marks, None, None)
    formulas = {mu: of_staples(theory, mu) for mu in range(4)}
    factors = tabulate(theory, layout, sites.slots, direction, formulas)
    return Weights(marks, factors, True if theory.c1 else None)


def defect_loops(theory: GaugeTheory, layout: Layout) -> DefectLoops:
    lattice = layout.lattice
    loops = [Loop(0, nu, lengths) for lengths in shapes(theory) for nu in (1, 2, 3)]
    has_c = [lattice.flatten(loop.has_c(lattice.grid(lattice.in_defect))) for loop in loops]
    kinds, rows = np.nonzero([own[layout.sites].any(axis=1) for own in has_c])
    sites, first = in_batches(layout, rows, kinds)
    kind = kinds[first]
    for k, own in enumerate(has_c):
        sites.in_use[kind == k] &= lanes_where(layout, sites.slots[kind == k], own)
    shape = np.array([(loop.nu, *loop.lengths) for loop in loops])[kind]
    if theory.is_plain:
        return DefectLoops(sites, shape, None)
    formulas = {k: {0: partial(loop.factor, theory)} for k, loop in enumerate(loops)}
    return DefectLoops(sites, shape, tabulate(theory, layout, sites.slots, kind, formulas))
