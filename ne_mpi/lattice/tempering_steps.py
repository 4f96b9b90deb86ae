"""The kernels of a step of simulated tempering. With them, a model does many steps in one call:

while goes_on(tempering):
    n = begin_step(tempering)
    ...  # Sweep n of tempering.cycle.
    choose_rung(tempering, defect_action, V)

A model's `temper` may return early, when a sweep is due that it cannot do. That step is then done
in Python, as are all steps of a model without `temper`.
"""

import math
from collections.abc import Callable

import numpy as np

from ne_mpi.kernels.cache import Kernel, also_in_python, helper, inline
from ne_mpi.kernels.memory import load, store
from ne_mpi.kernels.samplers import uniform
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.lattice.tempering import (
    CLOSED,
    HAS_OPENED,
    LAST_STEP,
    N_RUNGS,
    OPEN,
    ROUND_TRIPS,
    RUNG,
    STEPS,
    Tempering,
)

_NEARLY_OPEN = OPEN - N_RUNGS // 16  # Steps skip rungs, so the very last may be missed.
_NEGLIGIBLE = -40.0  # The logarithm of a probability that double precision cannot add to 1.


@also_in_python
def goes_on(tempering: Tempering) -> bool:
    return bool(tempering.counts[STEPS] < tempering.counts[LAST_STEP])


@also_in_python
def begin_step(tempering: Tempering) -> int:
    """Give the sweep that is due the couplings of the present rung, and return its number.

    To call it twice does no harm.
    """
    n = tempering.counts[STEPS] % len(tempering.cycle.c)
    rung = tempering.counts[RUNG]
    tempering.cycle.c[n] = tempering.ladder.c[rung]
    tempering.cycle_strength[n] = tempering.ladder.strength[rung]
    return int(n)


@inline
def reflected(rung: int, log_p: np.ndarray, fraction: float) -> int:
    """Over-relax the rung at a fixed field, where its probabilities go as exp(log_p).

    Lay them end to end, and pick a point of the rung's own piece, by a uniform `fraction`. That
    point is uniform over the whole length. So is its mirror image, and hence the rung that holds it
    has the same distribution as the old one. Its mean squared jump is twice that of a fresh draw.
    """
    largest = log_p[0]
    for value in log_p:
        largest = max(largest, value)
    ends = log_p  # They take its place.
    length = 0.0
    for k in range(len(ends)):
        if log_p[k] - largest > _NEGLIGIBLE:
            length += math.exp(log_p[k] - largest)
        ends[k] = length
    start = ends[rung - 1] if rung else 0.0
    point = start + fraction * (ends[rung] - start)
    mirrored = max(length - point, 1e-300)  # Zero would pick a rung that has no probability.
    new = 0
    while new < len(ends) - 1 and ends[new] < mirrored:
        new += 1
    return new


@helper
def choose_rung(tempering: Tempering, defect_action: float, V: float) -> None:
    """End a step: draw the next rung at a fixed field, and count."""
    ladder, counts, scratch = tempering.ladder, tempering.counts, tempering.scratch
    store(scratch, 0, 0, uniform(tempering.random, load(scratch, 0, 0)))
    fraction = scratch[0, 0]
    log_p = scratch[0]
    pull = tempering.beta * defect_action
    if not math.isfinite(pull + V):  # No rung could be drawn. The caller finds it in the sums.
        tempering.slope_sums[counts[RUNG]] = math.nan
        counts[LAST_STEP] = counts[STEPS]
        return
    for k in range(len(log_p)):
        log_p[k] = tempering.weights[k] - pull * ladder.c[k] - V * ladder.strength[k]
    rung = reflected(counts[RUNG], log_p, fraction)

    counts[RUNG] = rung
    counts[STEPS] += 1
    # Later steps count more, so that the start is forgotten.
    tempering.slope_sums[rung] += counts[STEPS] * (pull + V * ladder.strength_slope[rung])
    tempering.slope_counts[rung] += counts[STEPS]
    if rung >= _NEARLY_OPEN:
        counts[HAS_OPENED] = 1
    if rung == CLOSED:
        counts[ROUND_TRIPS] += counts[HAS_OPENED]
        counts[HAS_OPENED] = 0
        if tempering.ends_when_closed:
            counts[LAST_STEP] = counts[STEPS]


_choose_rung = Kernel(choose_rung)


def step_in_python(tempering: Tempering, sweep: Callable[[Sweeps], tuple[float, float]]) -> None:
    """One step with a sweep that is not compiled. It returns S_defect and V."""
    n = begin_step(tempering)
    defect_action, V = sweep(Sweeps(*(column[[n]] for column in tempering.cycle)))
    _choose_rung(tempering, float(defect_action), float(V))
