"""The updates of Cabibbo and Marinari: U' = g U, with g in each SU(2) subgroup in turn.

The part of Re tr(g U Σ) that depends on g is k Re tr(g r†) / 2, with r in SU(2) and k ≥ 0. So
cooling takes g = r, over-relaxation g = r², and the heat bath g = x r with x drawn about 1.
"""

from typing import NamedTuple

import numpy as np

from ne_mpi.gauge.batches import sites_of
from ne_mpi.gauge.group import SU2, in_subgroup, project, rotate_rows, su2_normalised, su2_product
from ne_mpi.gauge.large_n import staple_sum_in_sweep
from ne_mpi.gauge.layout import Links, link_at, store_link
from ne_mpi.gauge.learned_layer import layer
from ne_mpi.gauge.loops import plaquette, rectangle
from ne_mpi.gauge.plan import Plan
from ne_mpi.gauge.theta import Theta, find_duals, staple_sum_with_theta
from ne_mpi.gauge.weights import DefectLoops, Factors, Weights, with_factor
from ne_mpi.kernels.barrier import Thread, own_share, wait_for_all
from ne_mpi.kernels.cache import helper, inline, turned
from ne_mpi.kernels.layers import Layers, needs_action
from ne_mpi.kernels.matrices import Matrix, six_temporaries_like, temporary, temporary_like
from ne_mpi.kernels.memory import store
from ne_mpi.kernels.samplers import random_phase, su2_polar_angle, uniform
from ne_mpi.kernels.vectors import (
    Lanes,
    as_mask,
    complex_lanes,
    full_like,
    sqrt,
    total,
    where,
    widened,
)
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.lattice.tempering_steps import begin_step, choose_rung, goes_on

OVERRELAX, HEAT_BATH, COOL = range(3)


class Tables(NamedTuple):
    """All that sweeps know of the lattice and the action."""

    plan: Plan
    weights: Weights
    defect: DefectLoops


class Program(NamedTuple):
    """Passes, as arrays of equal length."""

    first_phase: np.ndarray
    end_phase: np.ndarray
    first_corner: np.ndarray
    """With θ: the range of the batches at which D must be found first."""
    end_corner: np.ndarray
    known: np.ndarray
    """With θ: the direction of the pass before, if its clovers still hold, and else -1."""
    c: np.ndarray
    kind: np.ndarray
    """OVERRELAX, HEAT_BATH or COOL."""
    wants_action: np.ndarray
    """Whether S_defect is to be found after it."""


@inline
def best_rotation(U: Matrix, staples: Matrix, i: int, j: int) -> tuple[SU2, Lanes]:
    """r and k, from the four elements of U Σ in this subgroup."""
    p, q = in_subgroup(U, staples, i, j)
    return su2_normalised(p, q)


@inline
def about_unity(kappa: Lanes, random: np.ndarray) -> SU2:
    """Draw x with the weight exp(κ Re tr x / 2), for any κ ≥ 0."""
    height = 2.0 * uniform(random, kappa) - 1.0
    phase = random_phase(random, kappa)
    cosine, sine = su2_polar_angle(kappa, random)
    across = sine * sqrt((1.0 - height) * (1.0 + height))
    return complex_lanes(cosine, sine * height), across * phase


@inline
def update_subgroups(
    U: Matrix, staples: Matrix, coupling: float, kind: int, backward: bool, random: np.ndarray
) -> None:
    """Take the subgroups in the order of i + j. Those of one sum share no row, and so overlap."""
    N = len(U)
    rotations = temporary_like(U)  # Row i has the g of the subgroup that begins there.
    for i_plus_j in turned(range(1, 2 * N - 2), backward):
        first_rows = range(max(0, i_plus_j - N + 1), (i_plus_j + 1) // 2)
        for i in first_rows:
            g, k = best_rotation(U, staples, i, i_plus_j - i)
            if kind == OVERRELAX:
                g = su2_product(g, g)
            elif kind == HEAT_BATH:
                g = su2_product(about_unity(k * coupling, random), g)
            rotations[i, 0], rotations[i, 1] = g
        for i in first_rows:
            rotate_rows(U, i, i_plus_j - i, (rotations[i, 0], rotations[i, 1]))


@helper
def sweep_batches(
    links: Links,
    tables: Tables,
    batches: range,
    beta: float,
    theta: Theta | None,
    c: float,
    kind: int,
    backward: bool,
    random: np.ndarray,
) -> None:
    U = temporary(links)
    staples = temporary(links)
    N = len(U)
    plan, weights = tables.plan, tables.weights
    corners = six_temporaries_like(U)
    site = -1
    done = 0  # A bit for each direction whose link at this site has just been updated.
    for batch in turned(batches, backward):
        x = sites_of(plan.sites, batch, links)
        mu = int(plan.direction[batch])
        if x[0] != site:
            site = x[0]
            done = 0
        coupling = beta / N  # U has the weight exp(coupling × Re tr U Σ).
        if theta is None:
            staple_sum_in_sweep(staples, (links, weights), (x, mu, batch), c, (corners, done))
        if theta is not None:
            staple_sum_with_theta(staples, links, (x, mu, batch), theta, weights, c, coupling)
            coupling = 1.0
        done |= 1 << mu
        old = link_at(U, links, x, mu, N)
        for n in range(N * N):
            U[n] = old[n]
        update_subgroups(U, staples, coupling, kind, backward, random)
        if kind == HEAT_BATH:
            project(U, staples)
        store_link(links, x, mu, U)


@inline
def _defect_term(links: Links, loops: DefectLoops, batch: int, factors: Factors | None) -> Lanes:
    x = sites_of(loops.sites, batch, links)
    nu = loops.shape[batch, 0]
    if factors is None:
        return plaquette(links, x, 0, nu)
    trace = rectangle(links, x, 0, nu, loops.shape[batch, 1], loops.shape[batch, 2])
    return with_factor(trace, factors, batch, 0).real


@inline
def defect_action(links: Links, loops: DefectLoops) -> Lanes:
    """Each lane's share of S_defect, summed in double precision."""
    action = widened(full_like(links.U, 0.0))
    for batch in range(len(loops.shape)):
        in_use = as_mask(loops.sites.in_use[batch], links.U)
        action -= widened(where(in_use, _defect_term(links, loops, batch, loops.factors), 0.0))
    return action


def find_defect_action(links: Links, loops: DefectLoops, shares: np.ndarray) -> None:
    store(shares, 0, 0, defect_action(links, loops))


@helper
def run_pass(
    links: Links,
    tables: Tables,
    beta: float,
    theta: Theta | None,
    program: Program,
    n: int,
    backward: bool,
    random: np.ndarray,
    layers: Layers | None,
    thread: Thread,
) -> None:
    """Each task of a phase has its own random stream, whichever thread takes it."""
    plan = tables.plan
    c = program.c[n]
    if theta is not None:
        corners = own_share(thread, program.first_corner[n], program.end_corner[n])
        find_duals(links, theta, corners, program.known[n])
        wait_for_all(thread)
    for phase in turned(range(program.first_phase[n], program.end_phase[n]), backward):
        tasks = own_share(thread, plan.first_task[phase], plan.first_task[phase + 1])
        for task in turned(tasks, backward):
            batches = range(plan.first_batch[task], plan.first_batch[task + 1])
            stream = task % len(random)
            if layers is not None and layers.amount[layers.offset + n]:
                at = layers.offset + n, stream, 0
                layer(links, plan, tables.weights, batches, beta, c, layers, at)
            else:
                kind, own = program.kind[n], random[stream]
                sweep_batches(links, tables, batches, beta, theta, c, kind, backward, own)
        wait_for_all(thread)


def run_program(
    links: Links,
    tables: Tables,
    beta: float,
    theta: Theta | None,
    program: Program,
    backward: bool,
    random: np.ndarray,
    actions: np.ndarray,
    layers: Layers | None,
    thread: Thread,
) -> None:
    """Every thread calls this, and does its share of each pass."""
    for n in range(len(program.c)):
        run_pass(links, tables, beta, theta, program, n, backward, random, layers, thread)
        if program.wants_action[n] and (layers is None or needs_action(program.c, n)):
            if thread.number == 0:
                store(actions, n, 0, defect_action(links, tables.defect))
            wait_for_all(thread)


def run_tempering(
    links: Links,
    tables: Tables,
    theta: Theta | None,
    tempering: Tempering,
    program: Program,
    is_thin: np.ndarray,
    random: np.ndarray,
    thread: Thread,
) -> None:
    """Do steps until one is due whose region is not thin. `program` has the passes of the cycle."""
    passes = len(program.c) // len(is_thin)
    beta = tempering.beta
    while goes_on(tempering):
        step = begin_step(tempering)
        if not is_thin[step]:
            return
        for n in range(passes * step, passes * (step + 1)):
            program.c[n] = tempering.cycle.c[step]
            run_pass(links, tables, beta, theta, program, n, False, random, None, thread)
        choose_rung(tempering, total(defect_action(links, tables.defect)), 0.0)
