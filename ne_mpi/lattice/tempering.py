"""Simulated tempering in the form that kernels take.

methods/stbc.py has the method, and tempering_steps.py the kernels, which only a run needs to load.
"""

from typing import NamedTuple

import numpy as np

from ne_mpi.lattice.protocol import Sweeps

N_RUNGS = 256
"""They lie so close that a step can skip several, for any defect that one can afford."""
CLOSED = 0
OPEN = N_RUNGS - 1

RUNG, STEPS, HAS_OPENED, ROUND_TRIPS, LAST_STEP = range(5)
"""The entries of `Tempering.counts`."""


class Ladder(NamedTuple):
    """The terms of S that depend on the rung, c β S_defect + s V, with an entry for each."""

    c: np.ndarray
    strength: np.ndarray
    """The s of a bias."""
    strength_slope: np.ndarray
    """ds/dc"""


class Tempering(NamedTuple):
    beta: float
    ladder: Ladder
    weights: np.ndarray
    cycle: Sweeps
    """The sweeps that the steps go round. Each gets its c when it is due."""
    cycle_strength: np.ndarray
    """For each of them the strength of the bias, which is set likewise."""
    ends_when_closed: bool
    """Or else the steps go on to counts[LAST_STEP]."""
    counts: np.ndarray
    slope_sums: np.ndarray
    """For each rung, a weighted sum of dS/dc."""
    slope_counts: np.ndarray
    """The sum of those weights."""
    random: np.ndarray
    """The state of a generator of kernels/samplers.py."""
    scratch: np.ndarray
    """[1, rung]"""
