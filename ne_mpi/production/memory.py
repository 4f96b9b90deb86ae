"""The memory that a rank needs, from the settings alone."""

import math

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import describe
from ne_mpi.models.census import Defects
from ne_mpi.production.limits import available_memory
from ne_mpi.sampling.ncmc import hold_length
from ne_mpi.threads import sweep_threads

_COPIES = 7  # A master's chain, 2 ready snapshots, an evolution, its snapshot and 2 in passing.
_LARGE_COPIES = 4  # Of large fields: the chain, an evolution, its work space and one copy.
_LARGE_BYTES = 32 * 2**20
_INTERPRETER_BYTES = 200 * 2**20
_BYTES_PER_INCREMENT = 24  # Of c: its table, and two more while that is made.
_BYTES_PER_STEP = 64  # Its region and its work, in the arrays that count and sum them.
_BYTES_PER_STEP_OF_MOVES = 800  # Both ways, S_defect after it is kept for each lane.
_BIAS_BYTES_PER_SITE = 32  # V at every possible charge, for the chain and for the evolution.
_LANES = 16


def memory_per_rank(settings: Settings) -> int:
    """In bytes, at its peak."""
    own = _fields(settings) + _tables(settings) + _patches(settings) + _schedule(settings)
    return own + _INTERPRETER_BYTES


def memory_of_node(settings: Settings, ranks: int) -> int:
    """The interpreter's pages are largely shared between ranks, so they are left out."""
    return ranks * (memory_per_rank(settings) - _INTERPRETER_BYTES)


def require_memory(settings: Settings, ranks_on_node: int) -> None:
    available = available_memory()
    needed = memory_of_node(settings, ranks_on_node)
    if needed > available:
        raise SettingError(
            "L",
            f"{ranks_on_node} rank(s) need {needed / 2**30:.1f} GB of memory at this size, and "
            f"there are {available / 2**30:.1f} GB. Lower L, N or n_step, or put fewer ranks on a "
            "node, with more --threads each.",
        )


def _fields(settings: Settings) -> int:
    description = describe(settings.model)
    field = description.field_bytes(settings)
    state = max(1, settings.n_replicas) * field
    copies = _LARGE_COPIES if state >= _LARGE_BYTES else _COPIES
    measuring = description.measuring_bytes(settings)
    if "configurations" in settings.save or settings.observables:
        return copies * state + measuring  # Their packed copy lives through the measurement.
    return copies * state + max(0, measuring - field)


def _tables(settings: Settings) -> int:
    """Those of the lattice, and of each region, which takes about half as much for a site."""
    description = describe(settings.model)
    volume = description.volume(settings)
    in_regions = sum(min(volume, _in_boxes(settings, margin)) for margin in settings.margins)
    bias = _BIAS_BYTES_PER_SITE * volume if settings.is_biased else 0
    return description.table_bytes_per_site * (volume + in_regions // 2) + bias


def _in_boxes(settings: Settings, margin: int) -> int:
    defects = Defects.of(settings, describe(settings.model).dimensions or len(settings.L))
    return defects.number * math.prod(map(min, defects.box(margin), defects.shape))


def _patches(settings: Settings) -> int:
    """Each thread of local moves holds a patch in every lane, even if fewer fit the lattice."""
    if settings.method != "ncmc":
        return 0
    description = describe(settings.model)
    field = description.field_bytes(settings)
    patch = _in_boxes(settings, max(settings.margins) + 2) * field // description.volume(settings)
    return sweep_threads() * (_LANES if description.patches else 1) * patch


def _schedule(settings: Settings) -> int:
    if settings.method == "ncmc":
        return _BYTES_PER_STEP_OF_MOVES * (settings.n_step + hold_length(settings) // 2)
    increments = settings.n_step * (settings.n_or + 1 if settings.schedule == "sweep" else 1)
    return _BYTES_PER_INCREMENT * increments + _BYTES_PER_STEP * settings.n_step
