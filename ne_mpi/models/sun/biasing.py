"""Sweeps under a bias V(Q), whose Q needs cooling and so is known only for the whole field.

Plain sweeps make a proposal, which is accepted with min(1, exp(-s ΔV)). That leaves exp(-S - s V)
stationary if the proposal obeys detailed balance for exp(-S). A sweep in a fixed order does not,
but its reverse is its adjoint. So a coin decides whether the proposal runs forward or backward.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ne_mpi.gauge.field import GaugeField
from ne_mpi.keys.paths import Table
from ne_mpi.lattice.protocol import Sweeps, Swept


def sweep_with_tests(
    model: Any,
    field: GaugeField,
    beta: float,
    sweeps: Sweeps,
    rng: np.random.Generator,
    V: Table,
    strength: np.ndarray,
) -> Swept:
    charges, values = np.transpose(V)
    swept = Swept(np.zeros(len(strength)), np.zeros(len(strength)))
    potential = None
    for own in _proposals(sweeps):
        part = Sweeps(*(column[own] for column in sweeps))
        s = strength[own.start]
        if not s:
            swept.defect_action[own] = model.sweep(field, beta, part, rng)
            potential = None
            continue
        if potential is None:
            potential = np.interp(model.charge(field), charges, values)
        proposal = propose(model, field, beta, part, rng)
        proposed = np.interp(model.charge(proposal), charges, values)
        if rng.standard_exponential() > s * (proposed - potential):
            field.data[:] = proposal.data
            swept.heat[own.stop - 1] = s * (proposed - potential)
            potential = proposed
        swept.defect_action[own] = model.defect_action(field)  # It matters only where c changes.
    return swept


def propose(
    model: Any, field: GaugeField, beta: float, sweeps: Sweeps, rng: np.random.Generator
) -> GaugeField:
    """A copy after the sweeps, or with equal chance after their reverse."""
    proposal = field.copy()
    if rng.random() < 0.5:
        model.sweep(proposal, beta, sweeps, rng)
    else:
        model.sweep_back(proposal, beta, Sweeps(*(column[::-1] for column in sweeps)), rng)
    return proposal


def _proposals(sweeps: Sweeps) -> Iterator[slice]:
    """The sweeps of each proposal. One ends with each heat bath, and before c changes."""
    ends = np.flatnonzero(sweeps.heat_bath | (np.diff(sweeps.c, append=np.inf) != 0)) + 1
    return map(slice, [0, *ends[:-1].tolist()], ends.tolist())
