"""The memory that a rank needs, from the set-up alone."""

import math

from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.production.limits import available_memory
from ne_mpi.threads import sweep_threads

_COPIES = 7  # A master's chain, 2 ready snapshots, an evolution, its snapshot and 2 in passing.
_LARGE_COPIES = 4  # Of large fields: the chain, an evolution, its work space and one copy.
_LARGE_BYTES = 32 * 2**20
_INTERPRETER_BYTES = 200 * 2**20
_BIAS_BYTES_PER_SITE = 32  # V at every possible charge, for the chain and for the evolution.
_LANES = 16


def memory_per_rank(setup: Setup) -> int:
    """In bytes, at its peak."""
    own = _fields(setup) + _tables(setup) + _patches(setup)
    return own + setup.method.table_bytes(setup.sampling) + _INTERPRETER_BYTES


def memory_of_node(setup: Setup, ranks: int) -> int:
    """The interpreter's pages are largely shared between ranks, so they are left out."""
    return ranks * (memory_per_rank(setup) - _INTERPRETER_BYTES)


def require_memory(setup: Setup, ranks_on_node: int) -> None:
    available = available_memory()
    needed = memory_of_node(setup, ranks_on_node)
    if needed > available:
        raise SettingError(
            "L",
            f"{ranks_on_node} rank(s) need {needed / 2**30:.1f} GB of memory at this size, and "
            f"there are {available / 2**30:.1f} GB. Lower L, N or n_step, or put fewer ranks on a "
            "node, with more --threads each.",
        )


def _fields(setup: Setup) -> int:
    field = setup.field_bytes
    state = setup.method.n_fields * field
    copies = _LARGE_COPIES if state >= _LARGE_BYTES else _COPIES
    working = setup.description.working_bytes(setup.theory, setup.measurement, field)
    if "configurations" in setup.measurement.save or setup.measurement.observables:
        return copies * state + working  # Their packed copy lives through the measurement.
    return copies * state + max(0, working - field)


def _tables(setup: Setup) -> int:
    """Those of the lattice, and of each region, which takes about half as much for a site."""
    volume = setup.theory.volume
    in_regions = sum(min(volume, _in_boxes(setup, margin)) for margin in setup.method.margins)
    bias = _BIAS_BYTES_PER_SITE * volume if setup.bias.is_on else 0
    return setup.description.table_bytes_per_site * (volume + in_regions // 2) + bias


def _in_boxes(setup: Setup, margin: int) -> int:
    return setup.defect.n_defects * math.prod(setup.defect.box(margin, setup.theory.shape))


def _patches(setup: Setup) -> int:
    """Each thread of local moves holds a patch in every lane, even if fewer fit the lattice."""
    if not setup.method.has_patches:
        return 0
    sites = _in_boxes(setup, max(setup.method.margins) + 2)
    lanes = _LANES if setup.description.round else 1
    return sweep_threads() * lanes * sites * setup.field_bytes // setup.theory.volume
