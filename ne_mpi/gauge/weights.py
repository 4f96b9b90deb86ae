"""The action as tables for the kernels: the factors of loops, and which loops have c.

A complex factor belongs to a batch, a column and a lane. It depends only on how near its site is to
the edges of the lattice. So most batches have the same factors, and share a row of the table.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ne_mpi.gauge.action import PLANES, GaugeAction, Loop, at_open_end, loops_through, shapes
from ne_mpi.gauge.batches import Sites, in_batches, lanes_where, sites_in_lanes
from ne_mpi.gauge.layout import Layout
from ne_mpi.kernels.cache import either, inline, is_none
from ne_mpi.kernels.memory import aligned_zeros, gather

Formulas: TypeAlias = Mapping[int, Callable[[np.ndarray], np.ndarray]]
"""For each column, its factor as a function of x[μ, ...]."""

LEAF = 32
"""Add this to the column of a plaquette, for its factor as a leaf of the clover."""
_LONGEST_LOOP = 2


class Factors(NamedTuple):
    row: np.ndarray
    """[batch]"""
    table: np.ndarray
    """[row, 2 column + (0 for the real and 1 for the imaginary part), lane]"""


@inline
def _as_it_is(k: Any, factors: None, batch: int, column: int) -> Any:
    return k


@inline
def _times_entry(k: Any, factors: Factors, batch: int, column: int) -> Any:
    return k * gather(factors.table, (np.intp(factors.row[batch]),), column)


with_factor = either(_as_it_is, _times_entry, 1, is_none)
"""(k, factors, batch, column): k times that factor. Without a table, a real k stays real."""


def tabulate(
    action: GaugeAction,
    layout: Layout,
    slots: np.ndarray,
    kind: np.ndarray,
    formulas: Mapping[int, Formulas],
) -> Factors:
    """A batch of these slots takes the formulas of its kind, such as its direction."""
    x = layout.lattice.coordinates(sites_in_lanes(layout, slots))
    alike = np.column_stack([kind, _nearness_to_edges(action, x)])
    _, examples, row = np.unique(alike, axis=0, return_index=True, return_inverse=True)
    columns = 1 + max(column for own in formulas.values() for column in own)
    table = aligned_zeros((len(examples), 2 * columns, layout.width), layout.real)
    for own_kind, own_formulas in formulas.items():
        rows = np.flatnonzero(kind[examples] == own_kind)
        for column, formula in own_formulas.items():
            factor = formula(x[:, examples[rows]])
            table[rows, 2 * column] = factor.real
            table[rows, 2 * column + 1] = factor.imag
    return Factors(row.ravel().astype(np.uint32), table)


def _of_staples(action: GaugeAction, mu: int) -> Formulas:
    loops = loops_through(action, mu)
    formulas = {column: partial(loop.factor, action) for column, loop in loops.items()}
    if action.theta:
        plaquettes = {column: loop for column, loop in loops.items() if loop.lengths == (1, 1)}
        formulas |= {LEAF + k: partial(loop.phase, action) for k, loop in plaquettes.items()}
    return formulas


def clover_factors(action: GaugeAction, layout: Layout, slots: np.ndarray) -> Factors | None:
    """The column of a leaf is 4 (4 μ + ν), plus 2 if it lies behind x, plus 1 if it lies below."""
    if not (action.is_twisted or action.is_open):
        return None
    formulas = {}
    for mu, nu, behind, below in np.ndindex(4, 4, 2, 2):
        if mu != nu:
            leaf = Loop(mu, nu, (1, 1), (behind, below), sense=1 - 2 * below)
            formulas[4 * (4 * mu + nu) + 2 * behind + below] = partial(_in_clover, action, leaf)
    return tabulate(action, layout, slots, np.zeros(len(slots), int), {0: formulas})


def _in_clover(action: GaugeAction, leaf: Loop, x: np.ndarray) -> np.ndarray:
    """The end slices of an open time lack half of the leaves, so G is 0 there, as in openQCD."""
    if action.charge_at_ends:
        return leaf.phase(action, x)
    return np.where(at_open_end(action, x), 0, leaf.phase(action, x))


def _nearness_to_edges(action: GaugeAction, x: np.ndarray) -> np.ndarray:
    """A number for each site, which is equal where all factors are."""
    twisted = {mu for plane, n in zip(PLANES, action.twist, strict=True) for mu in plane if n}
    nearness = np.zeros(x.shape[1:], int)
    for mu in sorted(twisted | ({0} if action.is_open else set())):
        farthest = _LONGEST_LOOP * action.sites_per_link(mu)
        for distance in (x[mu], action.shape[mu] - 1 - x[mu]):
            nearness = (farthest + 1) * nearness + np.minimum(distance, farthest)
    return nearness


class Weights(NamedTuple):
    """The weights of the staples of batches of links. `loops_through` numbers their columns."""

    marks: np.ndarray
    """[batch, column]: a bit for each lane, set where that staple has c."""
    factors: Factors | None
    rectangles: bool | None
    """Whether there are rectangles. None stands for no, and then they are not compiled."""


class DefectLoops(NamedTuple):
    """The loops with c, each from its lowest corner. They all lie in planes (0, ν)."""

    sites: Sites
    shape: np.ndarray
    """[batch]: ν, and the lengths along 0 and ν."""
    factors: Factors | None


def weights_of(action: GaugeAction, layout: Layout, sites: Sites, direction: np.ndarray) -> Weights:
    lattice = layout.lattice
    marks = np.zeros((len(direction), 32 if action.c1 else 8), np.uint16)
    for mu in range(4):
        own = direction == mu
        for column, loop in loops_through(action, mu).items():
            has_c = lattice.flatten(loop.has_c(lattice.grid(lattice.in_defect)))
            if has_c.any():
                marks[own, column] = lanes_where(layout, sites.slots[own], has_c)
    if action.is_plain:
        return Weights(marks, None, None)
    formulas = {mu: _of_staples(action, mu) for mu in range(4)}
    factors = tabulate(action, layout, sites.slots, direction, formulas)
    return Weights(marks, factors, True if action.c1 else None)


def defect_loops(action: GaugeAction, layout: Layout) -> DefectLoops:
    lattice = layout.lattice
    loops = [Loop(0, nu, lengths) for lengths in shapes(action) for nu in (1, 2, 3)]
    has_c = [lattice.flatten(loop.has_c(lattice.grid(lattice.in_defect))) for loop in loops]
    kinds, rows = np.nonzero([own[layout.sites].any(axis=1) for own in has_c])
    sites, first = in_batches(layout, rows, kinds)
    kind = kinds[first]
    for k, own in enumerate(has_c):
        sites.in_use[kind == k] &= lanes_where(layout, sites.slots[kind == k], own)
    shape = np.array([(loop.nu, *loop.lengths) for loop in loops])[kind]
    if action.is_plain:
        return DefectLoops(sites, shape, None)
    formulas = {k: {0: partial(loop.factor, action)} for k, loop in enumerate(loops)}
    return DefectLoops(sites, shape, tabulate(action, layout, sites.slots, kind, formulas))
