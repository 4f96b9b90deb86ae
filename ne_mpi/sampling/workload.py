"""What a run asks of its model, counted from its set-up alone.

Nothing here grows with the lattice or with n_step. The site visits equal those that a `Sampler`
counts from its tables, and the tests hold the two together.
"""

import math
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from ne_mpi.config import catalog
from ne_mpi.config.regions import Level, Tier
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import WHOLE


class Kind(Enum):
    SWEEP = auto()
    BIASED_SWEEP = auto()
    PATCH_SWEEP = auto()
    """Of all the patches of a round of local moves."""
    LAYER = auto()
    JUMP = auto()
    TURN_TO_REGION = auto()
    """What comes before the first of several sweeps of regions, such as gathering them."""
    CHOOSE_C = auto()
    """What a sweep costs more if it is called alone, and followed by a choice of c."""
    CUT_AND_PASTE = auto()
    TRANSLATE = auto()
    ACTION = auto()
    SNAPSHOT = auto()
    MEASURE = auto()


VISITING = (Kind.SWEEP, Kind.BIASED_SWEEP, Kind.PATCH_SWEEP, Kind.LAYER, Kind.JUMP)
"""These count as site visits."""


class Step(NamedTuple):
    kind: Kind
    margin: int = WHOLE
    heat_bath: bool = True


Steps: TypeAlias = Counter[Step]


class Workload(NamedTuple):
    update: Steps
    """One update of a chain."""
    evolution: Steps
    """From a snapshot to its record."""


def workload_of(setup: Setup) -> Workload:
    workload = catalog.file_of_method(setup.method.name, "sampling").workload(setup)
    workload.evolution.update([Step(Kind.SNAPSHOT), Step(Kind.MEASURE)])
    return workload


def sweep_kind(setup: Setup) -> Kind:
    return Kind.BIASED_SWEEP if setup.bias.is_on else Kind.SWEEP


def times(factor: int, steps: Steps) -> Steps:
    return Counter({step: factor * count for step, count in steps.items()})


def updates_of_regions(hierarchy: Sequence[Tier]) -> Counter[int]:
    """How often each margin is updated. The repeats of nested tiers multiply."""
    updates: Counter[int] = Counter()
    for depth, tier in enumerate(hierarchy, 1):
        updates[tier.margin] += math.prod(outer.repeats for outer in hierarchy[:depth])
    return updates


def update_steps(kind: Kind, n_or: int, hierarchy: Sequence[Tier] = ()) -> Steps:
    steps: Steps = Counter()
    for margin, count in {WHOLE: 1, **updates_of_regions(hierarchy)}.items():
        steps[Step(kind, margin, heat_bath=True)] = count
        steps[Step(kind, margin, heat_bath=False)] = count * n_or
    steps[Step(Kind.TURN_TO_REGION)] = 1 if hierarchy else 0
    return steps


def local_steps(kind: Kind, levels: Sequence[Level], first: int, last: int) -> Steps:
    """Those of the steps n = first to last. Step n sweeps the last level whose period divides n."""

    def due(level: Level | None) -> int:
        return last // level.every - (first - 1) // level.every if level else 0

    steps: Steps = Counter()
    for level, wider in zip(levels, [*levels[1:], None], strict=True):
        sweeps = due(level) - due(wider)
        heat_baths = sweeps // (level.n_or + 1)
        steps[Step(kind, level.margin, heat_bath=True)] += heat_baths
        steps[Step(kind, level.margin, heat_bath=False)] += sweeps - heat_baths
    return steps
