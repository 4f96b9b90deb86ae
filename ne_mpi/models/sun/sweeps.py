"""The updates of Cabibbo and Marinari: U' = g U, with g in each SU(2) subgroup in turn.

The part of Re tr(g U Σ) that depends on g is k Re tr(g r†) / 2, with r in SU(2) and k ≥ 0. So
cooling takes g = r, over-relaxation g = r², and the heat bath g = x r with x drawn about 1.
"""

from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.complex import conj
from ne_mpi.kernels.layers import Layers, needs_action
from ne_mpi.kernels.loops import turned
from ne_mpi.kernels.matrices import Matrix, room
from ne_mpi.kernels.memory import align_stack, store
from ne_mpi.kernels.random import uniform
from ne_mpi.kernels.samplers import random_phase, su2_polar_angle
from ne_mpi.kernels.vectors import Lanes, complex_lanes, sqrt
from ne_mpi.models.sun.action import defect_action, staple_sum
from ne_mpi.models.sun.batching import sites_of
from ne_mpi.models.sun.group import (
    SU2,
    element_of_product,
    project,
    rotate_rows,
    su2_normalised,
    su2_product,
)
from ne_mpi.models.sun.layer import layer
from ne_mpi.models.sun.links import Links, link_at, store_link
from ne_mpi.models.sun.plan import Plan

OVERRELAX, HEAT_BATH, COOL = range(3)


class Program(NamedTuple):
    """Sweeps or parts of them, as arrays of equal length."""

    first_task: np.ndarray
    end_task: np.ndarray
    c: np.ndarray
    kind: np.ndarray
    """OVERRELAX, HEAT_BATH or COOL."""

    def part(self, first: int, end: int) -> "Program":
        return Program(*(column[first:end] for column in self))


@inline
def best_rotation(U: Matrix, staples: Matrix, i: int, j: int) -> tuple[SU2, Lanes]:
    """r and k, from the four elements of U Σ in this subgroup."""
    p = conj(element_of_product(U, staples, i, i)) + element_of_product(U, staples, j, j)
    q = conj(element_of_product(U, staples, j, i)) - element_of_product(U, staples, i, j)
    return su2_normalised(p, q)


@inline
def about_unity(kappa: Lanes, random: np.ndarray) -> SU2:
    """Draw x with the weight exp(κ Re tr x / 2), for any κ ≥ 0."""
    height = 2.0 * uniform(random, kappa) - 1.0
    phase = random_phase(random, kappa)
    cosine, sine = su2_polar_angle(kappa, random)
    across = sine * sqrt((1.0 - height) * (1.0 + height))
    return complex_lanes(cosine, sine * height), across * phase


@helper
def sweep_batches(
    links: Links,
    plan: Plan,
    batches: range,
    beta: float,
    c: float,
    kind: int,
    backward: bool,
    random: np.ndarray,
) -> None:
    align_stack()
    U = room(links)
    staples = room(links)
    N = len(U)
    for batch in turned(batches, backward):
        x = sites_of(plan.sites, batch, links)
        mu = int(plan.direction[batch])
        staple_sum(staples, links, x, mu, plan.marks[batch], c)
        old = link_at(U, links, x, mu, N)
        for n in range(N * N):
            U[n] = old[n]
        for j in turned(range(1, N), backward):
            for i in turned(range(j), backward):
                g, k = best_rotation(U, staples, i, j)
                if kind == OVERRELAX:
                    g = su2_product(g, g)
                elif kind == HEAT_BATH:
                    g = su2_product(about_unity(k * (beta / N), random), g)
                rotate_rows(U, i, j, g)
        if kind == HEAT_BATH:
            project(U, staples)
        store_link(links, x, mu, U)


def run_program(
    links: Links,
    plan: Plan,
    beta: float,
    program: Program,
    backward: bool,
    random: np.ndarray,
    actions: np.ndarray,
    layers: Layers | None,
) -> None:
    """`actions` gets S_defect after each row of the program, unless it is empty.

    The tasks of a phase have random streams of their own, so threads may share them in any way.
    """
    for n in range(len(program.c)):
        c = program.c[n]
        for task in turned(range(program.first_task[n], program.end_task[n]), backward):
            batches = range(plan.first_batch[task], plan.first_batch[task + 1])
            stream = task % len(random)
            if layers is not None and layers.amount[layers.offset + n]:
                layer(links, plan, batches, beta, c, layers, (layers.offset + n, stream, 0))
            else:
                kind = program.kind[n]
                sweep_batches(links, plan, batches, beta, c, kind, backward, random[stream])
        if len(actions) and (layers is None or needs_action(program.c, n)):
            store(actions, n, 0, defect_action(links, plan))
