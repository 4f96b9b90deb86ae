"""A check of the compiled kernels on a field whose observables are known by formula.

The kernels are LLVM of our own making, so a new numba or CPU could compile them wrongly. That must
stop a run before it has stored anything. The check takes milliseconds, so every start does it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import RunError
from ne_mpi.models import BUILT_IN, build_model
from ne_mpi.models.protocol import WHOLE, Arrays, Sweeps

_TOLERANCE = 1e-3


class Known(NamedTuple):
    arrays: Arrays
    values: Mapping[str, float]
    """What `measure` must find."""
    is_stationary: bool = True
    """Whether over-relaxation leaves it as it is, as it does with any solution of δS = 0."""


def check_kernels(settings: Settings, with_sweeps: bool = True) -> None:
    """It calls only kernels that a run with these settings needs anyway."""
    if settings.model not in BUILT_IN:
        return
    small = replace(
        settings,
        L=tuple(4 + side % 2 for side in settings.L),  # Odd sides may have kernels of their own.
        method="periodic",
        theta=0.0,
        cooling_steps=min(settings.cooling_steps, 1),
        gradient_flow=min(settings.gradient_flow, 0.01),
        save=(),
    )
    model = build_model(small)
    rng = np.random.default_rng(0)
    known: Known = model.known(rng)  # type: ignore[attr-defined]
    field = model.unpack(known.arrays)
    if with_sweeps and known.is_stationary:
        model.sweep(field, 1.0, Sweeps(np.ones(1), np.full(1, WHOLE), np.zeros(1, bool)), rng)
    found = model.measure(field)
    for name, value in known.values.items():
        if not abs(found[name] - value) <= _TOLERANCE * max(1, abs(value)):
            raise RunError(
                f"The compiled kernels of {settings.model} are wrong on this machine: {name} of a "
                f"known field is {found[name]:.6g}, not {value:.6g}. Install another version of "
                "numba, and please report this."
            )


def uniform_flux(L0: int, L1: int) -> np.ndarray:
    """The angles A[x0, x1, μ] of links with the flux 2π / (L0 L1) through every plaquette."""
    x0, x1 = np.indices((L0, L1))
    flux = 2 * np.pi / (L0 * L1)
    return np.dstack([-flux * L0 * x1 * (x0 == L0 - 1), flux * x0])


def in_gauge(U: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The U(1) links U[x0, x1, μ] after a gauge transformation."""
    return U * np.dstack([phase * np.roll(phase, -1, mu).conj() for mu in (0, 1)])


def random_phases(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(shape))
