"""The kernels that run sweeps in the order of a plan, and find S_defect after each."""

from typing import NamedTuple

import numpy as np

from ne_mpi.gauge.batches import sites_of
from ne_mpi.gauge.layout import Links
from ne_mpi.gauge.learned_layer import layer
from ne_mpi.gauge.loops import plaquette, rectangle
from ne_mpi.gauge.plan import Plan, region_of
from ne_mpi.gauge.theta import Theta, find_duals
from ne_mpi.gauge.updates import COOL, HEAT_BATH, OVERRELAX, sweep_batches
from ne_mpi.gauge.weights import DefectLoops, Factors, Weights, with_factor
from ne_mpi.kernels.barrier import Thread, own_share, wait_for_all
from ne_mpi.kernels.cache import helper, inline, turned
from ne_mpi.kernels.layers import Layers, needs_action
from ne_mpi.kernels.memory import store
from ne_mpi.kernels.vectors import Lanes, as_mask, full_like, total, where, widened
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.lattice.tempering_steps import begin_step, choose_rung, goes_on

_NO_DIRECTION = -1


class Tables(NamedTuple):
    """All that sweeps know of the lattice and the action."""

    plan: Plan
    weights: Weights
    defect: DefectLoops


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
def run_sweep(
    links: Links,
    tables: Tables,
    beta: float,
    theta: Theta | None,
    sweeps: Sweeps,
    n: int,
    cools: bool,
    backward: bool,
    random: np.ndarray,
    layers: Layers | None,
    thread: Thread,
) -> None:
    """Sweep number n. Each task of a phase has its own random stream, whichever thread takes it."""
    plan, weights = tables.plan, tables.weights
    c, region = sweeps.c[n], region_of(sweeps.margin[n])
    kind = COOL if cools else HEAT_BATH if sweeps.heat_bath[n] else OVERRELAX
    first_phase = plan.first_phase[region]
    for k in turned(range(len(first_phase) - 1), backward):
        if theta is not None:  # Then pass k has the direction k.
            first_batch = theta.corners.first_batch[region]
            corners = own_share(thread, first_batch[k], first_batch[k + 1])
            find_duals(links, theta, corners, k, _pass_before(sweeps, n, k, backward))
            wait_for_all(thread)
        for phase in turned(range(first_phase[k], first_phase[k + 1]), backward):
            tasks = own_share(thread, plan.first_task[phase], plan.first_task[phase + 1])
            for task in turned(tasks, backward):
                batches = range(plan.first_batch[task], plan.first_batch[task + 1])
                stream = task % len(random)
                if layers is not None and layers.amount[layers.offset + n]:
                    at = layers.offset + n, stream, 0
                    layer(links, plan, weights, batches, beta, c, layers, at)
                else:
                    how = beta, theta, c, kind, backward, random[stream]
                    sweep_batches(links, plan, weights, batches, *how)
            wait_for_all(thread)


@inline
def _pass_before(sweeps: Sweeps, n: int, mu: int, backward: bool) -> int:
    """The direction of the pass just before this one, if that was on the whole lattice."""
    before = mu + 1 if backward else mu - 1
    its_sweep = n if 0 <= before < 4 else n - 1
    return before % 4 if its_sweep >= 0 and sweeps.margin[its_sweep] == WHOLE else _NO_DIRECTION


def run_sweeps(
    links: Links,
    tables: Tables,
    beta: float,
    theta: Theta | None,
    sweeps: Sweeps,
    cools: bool,
    backward: bool,
    random: np.ndarray,
    actions: np.ndarray,
    layers: Layers | None,
    thread: Thread,
) -> None:
    """Every thread calls this, and does its share of each sweep."""
    for n in range(len(sweeps.c)):
        run_sweep(links, tables, beta, theta, sweeps, n, cools, backward, random, layers, thread)
        if layers is None or needs_action(sweeps.c, n):
            if thread.number == 0:
                store(actions, n, 0, defect_action(links, tables.defect))
            wait_for_all(thread)


def run_tempering(
    links: Links,
    tables: Tables,
    theta: Theta | None,
    tempering: Tempering,
    widest: int,
    random: np.ndarray,
    thread: Thread,
) -> None:
    """Do steps until one is due whose region is wider than `widest`."""
    beta, cycle = tempering.beta, tempering.cycle
    while goes_on(tempering):
        n = begin_step(tempering)
        if cycle.margin[n] == WHOLE or cycle.margin[n] > widest:
            return
        # The sweep before may have run in another call, so its clovers are stale. As the first of
        # a list, this one finds all its own.
        rest = Sweeps(cycle.c[n:], cycle.margin[n:], cycle.heat_bath[n:])
        run_sweep(links, tables, beta, theta, rest, 0, False, False, random, None, thread)
        choose_rung(tempering, total(defect_action(links, tables.defect)), 0.0)
