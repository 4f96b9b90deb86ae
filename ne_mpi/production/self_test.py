"""A self-test of the compiled kernels on a field whose observables are known by formula.

The kernels are LLVM of our own making, so a new numba or CPU could compile them wrongly. That must
stop a run before it has stored anything. The check takes milliseconds, so every start does it.
"""

import numpy as np

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError
from ne_mpi.lattice.protocol import WHOLE, ExactField, Sweeps

_TOLERANCE = 1e-3


def check_kernels(setup: Setup, with_sweeps: bool = True) -> None:
    """Raise a RunError if they are wrong. Only kernels that this run needs are called."""
    if not setup.theory.is_built_in:
        return
    shortest = setup.description.shortest_side(setup.theory)
    small = setup.changed(
        **setup.measurement.shortened().as_keys() | {"save": ()},
        L=tuple(min(side, shortest + side % 2) for side in setup.theory.L),  # As odd as they are.
        method="periodic",
        theta=0.0,
    )
    model = build_model(small)
    rng = np.random.default_rng(0)
    known: ExactField = model.exact_field(rng)  # type: ignore[attr-defined]
    field = model.unpack(known.arrays)
    if with_sweeps and known.is_stationary:
        model.sweep(field, 1.0, Sweeps(np.ones(1), np.full(1, WHOLE), np.zeros(1, bool)), rng)
    found = model.measure(field)
    for name, value in known.values.items():
        if not abs(found[name] - value) <= _TOLERANCE * max(1, abs(value)):
            raise RunError(
                f"The compiled kernels of {setup.theory.model} are wrong on this machine: {name} "
                f"of a known field is {found[name]:.6g}, not {value:.6g}. Install another version "
                "of numba, and please report this."
            )
