"""Tables of complex factors, one for each batch, column and lane.

A factor depends only on how near its site is to the edges of the lattice. So most batches have the
same ones, and share a row of the table.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.choices import either, is_none
from ne_mpi.kernels.gathers import gather
from ne_mpi.kernels.memory import aligned_zeros
from ne_mpi.models.sun.batching import sites_in_lanes
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.loops import Loop, loops_through
from ne_mpi.models.sun.theory import PLANES, GaugeTheory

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
    theory: GaugeTheory,
    layout: Layout,
    slots: np.ndarray,
    kind: np.ndarray,
    formulas: Mapping[int, Formulas],
) -> Factors:
    """A batch of these slots takes the formulas of its kind, such as its direction."""
    x = layout.lattice.coordinates(sites_in_lanes(layout, slots))
    alike = np.column_stack([kind, _nearness_to_edges(theory, x)]).astype(np.int16)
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


def of_staples(theory: GaugeTheory, mu: int) -> Formulas:
    loops = loops_through(theory, mu)
    formulas = {column: partial(loop.factor, theory) for column, loop in loops.items()}
    if theory.theta:
        plaquettes = {column: loop for column, loop in loops.items() if loop.lengths == (1, 1)}
        formulas |= {LEAF + k: partial(loop.phase, theory) for k, loop in plaquettes.items()}
    return formulas


def of_clovers(theory: GaugeTheory, layout: Layout, slots: np.ndarray) -> Factors | None:
    """The column of a leaf is 4 (4 μ + ν), plus 2 if it lies behind x, plus 1 if it lies below."""
    if not (theory.is_twisted or theory.is_open):
        return None
    formulas = {}
    for mu, nu, behind, below in np.ndindex(4, 4, 2, 2):
        if mu != nu:
            leaf = Loop(mu, nu, (1, 1), (behind, below), sense=1 - 2 * below)
            formulas[4 * (4 * mu + nu) + 2 * behind + below] = partial(leaf.phase, theory)
    return tabulate(theory, layout, slots, np.zeros(len(slots), int), {0: formulas})


def _nearness_to_edges(theory: GaugeTheory, x: np.ndarray) -> np.ndarray:
    """A number for each site, which is equal where all factors are."""
    twisted = {mu for plane, n in zip(PLANES, theory.twist, strict=True) for mu in plane if n}
    nearness = np.zeros(x.shape[1:], int)
    for mu in sorted(twisted | ({0} if theory.is_open else set())):
        for distance in (x[mu], theory.shape[mu] - 1 - x[mu]):
            nearness = (_LONGEST_LOOP + 1) * nearness + np.minimum(distance, _LONGEST_LOOP)
    return nearness
