"""Which region is swept when, how, and at what c. The order never depends on the fields."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ne_mpi.config.method import Ramp
from ne_mpi.config.regions import Level, Tier
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.protocol import WHOLE, LocalBlocks, Model, Reversible, Sweeps

# Work is cut into blocks of a fraction of a second, between which a rank can turn to other things.
# Changing these changes which random numbers go where.
_BLOCK_VISITS = 2_000_000
_BLOCK_SWEEPS = 20_000


def repeats_per_block(setup: Setup, visits: float, n_sweeps: int) -> int:
    cost = visits * setup.description.visit_cost
    return max(1, min(int(_BLOCK_VISITS / cost), _BLOCK_SWEEPS // n_sweeps))


def count_visits(model: Model | LocalBlocks, margin: np.ndarray) -> int:
    margins, counts = np.unique(margin, return_counts=True)
    return sum(model.sites(int(m)) * int(n) for m, n in zip(margins, counts, strict=True))


def unroll(hierarchy: Sequence[Tier]) -> Iterator[int]:
    """The margins of the hierarchy's updates, in order."""
    for _ in range(hierarchy[0].repeats if hierarchy else 0):
        yield hierarchy[0].margin
        yield from unroll(hierarchy[1:])


def region_updates(margins: Sequence[int], n_or: int, c: float) -> Sweeps:
    """For each region in turn, n_or over-relaxation sweeps and a heat bath."""
    margin = np.repeat(np.array(margins, np.int64), n_or + 1)
    return Sweeps(
        np.full(len(margin), float(c)), margin, np.arange(len(margin)) % (n_or + 1) == n_or
    )


def update(hierarchy: Sequence[Tier], n_or: int, c: float) -> Sweeps:
    """One update of the whole lattice, and then those of the hierarchy."""
    return region_updates([WHOLE, *unroll(hierarchy)], n_or, c)


def repeated(sweeps: Sweeps, times: int) -> Sweeps:
    return Sweeps(*(np.tile(column, times) for column in sweeps))


def reversed_sweeps(sweeps: Sweeps) -> Sweeps:
    return Sweeps(*(column[::-1].copy() for column in sweeps))


def require_sweep_back(setup: Setup, model: Model) -> Reversible:
    if not hasattr(model, "sweep_back"):
        raise SettingError(
            "method",
            f"the model {setup.theory.model} has no sweep_back, which {setup.method.name} needs. "
            "Add it as docs/models.md says, or choose another method.",
        )
    return cast(Reversible, model)


def local_sweeps(levels: Sequence[Level], steps: np.ndarray, c: np.ndarray | float = 1.0) -> Sweeps:
    """The sweeps of these steps of a local schedule, which are counted from 0.

    A step sweeps the last level that is due. Every (n_or + 1)-th of a level is a heat bath.
    """
    n = steps + 1
    margin = np.empty(len(n), np.int64)
    heat_bath = np.empty(len(n), bool)
    for level, wider in zip(levels, [*levels[1:], None], strict=True):
        due = n % level.every == 0
        own_sweeps = n[due] // level.every - (n[due] // wider.every if wider else 0)
        margin[due] = level.margin
        heat_bath[due] = own_sweeps % (level.n_or + 1) == 0
    return Sweeps(np.full(len(n), c, float), margin, heat_bath)


def joined(*parts: Sweeps) -> Sweeps:
    return Sweeps(*map(np.concatenate, zip(*parts, strict=True)))


def progress(ramp: Ramp, n_increments: int) -> np.ndarray:
    """The protocol's parameter, from 0 before the first increment to 1 after the last."""
    if ramp.friction:
        time, values = _shaped_by(ramp.friction)
    else:
        values = np.array([0, 1] if ramp.protocol == "linear" else [0, *ramp.protocol[:-1], 1])
        time = np.arange(len(values)) / (len(values) - 1)
    return np.asarray(np.interp(np.arange(n_increments + 1) / n_increments, time, values))


def _shaped_by(friction: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The protocol that dissipates least: its speed goes as friction^(-1/2).

    The friction is given at evenly spaced points from 0 to 1.
    """
    value = np.linspace(0, 1, 1025)
    middle = (value[1:] + value[:-1]) / 2
    time = np.cumsum(np.sqrt(np.interp(middle, np.linspace(0, 1, len(friction)), friction)))
    return np.append(0, time / time[-1]), value
