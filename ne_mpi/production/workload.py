"""What a run asks of its model, counted from the settings alone.

Nothing here grows with the lattice or with n_step. The site visits equal those that a `Sampler`
counts from its tables, and the tests hold the two together.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from ne_mpi.config.settings import Layer, Level, Settings
from ne_mpi.models.protocol import WHOLE
from ne_mpi.sampling.ncmc import hold_length


class Kind(Enum):
    SWEEP = auto()
    BIASED_SWEEP = auto()
    PATCH_SWEEP = auto()
    """Of all the patches of a round of local moves."""
    LAYER = auto()
    JUMP = auto()
    TURN_TO_REGION = auto()
    """What comes before the first of several sweeps of regions, such as gathering them."""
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


def workload_of(settings: Settings) -> Workload:
    workload = _METHODS[settings.method](settings)
    workload.evolution.update([Step(Kind.SNAPSHOT), Step(Kind.MEASURE)])
    return workload


def _jarzynski(s: Settings) -> Workload:
    if s.schedule == "local":
        evolution = _local_sweeps(_sweep_kind(s), s.levels, 1, s.n_step)
        evolution[Step(Kind.TURN_TO_REGION)] = 1
    else:
        evolution = _times(s.n_step, _update(_sweep_kind(s), s.n_or, s.hierarchy))
    if s.flow:
        increments_per_step = s.n_or + 1 if s.schedule == "sweep" else 1
        evolution[Step(Kind.LAYER, s.flow.margin)] = s.n_step * increments_per_step
    return Workload(_update(Kind.SWEEP, s.n_or, s.hierarchy), evolution)


def _beta(s: Settings) -> Workload:
    step = _update(_sweep_kind(s), s.n_or)
    step[Step(Kind.ACTION)] = 1
    if s.flow:
        step[Step(Kind.LAYER, s.flow.margin)] = 1
    return Workload(_update(Kind.SWEEP, s.n_or), _times(s.n_step, step))


def _periodic(s: Settings) -> Workload:
    update = _update(_sweep_kind(s), s.n_or)
    if s.is_biased:
        update[Step(Kind.JUMP)] = 1
    return Workload(update, Counter())


def _tempering(s: Settings) -> Workload:
    replica = _update(_sweep_kind(s), s.n_or, s.hierarchy)
    regions = _region_updates(s.hierarchy)
    replica[Step(Kind.TURN_TO_REGION)] = regions.total()  # Swaps come between any two.
    update = _times(s.n_replicas, replica)
    update[Step(Kind.TRANSLATE)] = 1 + (regions[s.hierarchy[0].margin] if regions else 0)
    return Workload(update, Counter({Step(Kind.SNAPSHOT): s.n_replicas // 2}))


def _moves(s: Settings) -> Workload:
    held = (hold_length(s) + 1) // 2
    half = _local_sweeps(Kind.PATCH_SWEEP, s.hold_levels, 0, held - 1)
    half += _local_sweeps(Kind.PATCH_SWEEP, s.levels, 1, s.n_step)
    update = _update(_sweep_kind(s), s.n_or) + _times(2, half)
    update[Step(Kind.CUT_AND_PASTE)] = 1
    return Workload(update, Counter())


_METHODS: dict[str, Callable[[Settings], Workload]] = {
    "jarzynski": _jarzynski,
    "beta": _beta,
    "periodic": _periodic,
    "ptbc": _tempering,
    "ncmc": _moves,
}


def _sweep_kind(settings: Settings) -> Kind:
    return Kind.BIASED_SWEEP if settings.is_biased else Kind.SWEEP


def _times(factor: int, steps: Steps) -> Steps:
    return Counter({step: factor * count for step, count in steps.items()})


def _region_updates(hierarchy: Sequence[Layer]) -> Counter[int]:
    """How often each margin is updated. The repeats of nested layers multiply."""
    updates: Counter[int] = Counter()
    for depth, layer in enumerate(hierarchy, 1):
        updates[layer.margin] += math.prod(outer.repeats for outer in hierarchy[:depth])
    return updates


def _update(kind: Kind, n_or: int, hierarchy: Sequence[Layer] = ()) -> Steps:
    steps: Steps = Counter()
    for margin, count in {WHOLE: 1, **_region_updates(hierarchy)}.items():
        steps[Step(kind, margin, heat_bath=True)] = count
        steps[Step(kind, margin, heat_bath=False)] = count * n_or
    steps[Step(Kind.TURN_TO_REGION)] = 1 if hierarchy else 0
    return steps


def _local_sweeps(kind: Kind, levels: Sequence[Level], first: int, last: int) -> Steps:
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
