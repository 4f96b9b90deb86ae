"""The memory that a rank needs, from the set-up alone, and the memory that the node has."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.threads import sweep_threads

_COPIES = 7  # A master's chain, 2 ready snapshots, an evolution, its snapshot and 2 in passing.
_LARGE_COPIES = 4  # Of large fields: the chain, an evolution, its work space and one copy.
_LARGE_BYTES = 32 * 2**20
_INTERPRETER_BYTES = 200 * 2**20
_BIAS_BYTES_PER_SITE = 32  # V at every possible charge, for the chain and for the evolution.
_LANES = 16
_UNITS = ("kB", "MB", "GB", "TB", "PB", "EB")
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def memory_per_rank(setup: Setup) -> int:
    """The bytes that a rank holds at its peak."""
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
            f"{ranks_on_node} rank(s) need {readable_size(needed)} of memory at this size, and "
            f"there are {readable_size(available)}. Lower L, N or n_step, or put fewer ranks on a "
            "node, with more --threads each.",
        )


def readable_size(size: float) -> str:
    """A number of bytes, in a unit that suits it. The units are powers of 1024, as for SLURM."""
    power = min(int(math.log(max(size, 1024), 1024)), len(_UNITS))
    value = size / 1024**power
    return f"{value:.{1 if value < 100 else 0}f} {_UNITS[power - 1]}"


def _fields(setup: Setup) -> int:
    field = setup.field_bytes
    state = setup.method.n_fields * field
    copies = _LARGE_COPIES if state >= _LARGE_BYTES else _COPIES
    working = setup.description.working_bytes(setup.theory, setup.measurement, field)
    if "configurations" in setup.measurement.save or setup.measurement.observables:
        return copies * state + working  # Their packed copy lives through the measurement.
    return copies * state + max(0, working - field)


def _tables(setup: Setup) -> int:
    """The tables of the lattice, and of each region, which takes half as much for a site."""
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


def available_memory(proc: Path = Path("/proc/self")) -> int:
    """The machine's memory in bytes, or the smallest limit from our cgroup up to the root."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):  # Only Linux has cgroups.
        for path in _limit_files(proc):
            with suppress(OSError, ValueError):  # No limit here, or "max".
                limits.append(int(path.read_text()))
    return min(limits)


def _limit_files(proc: Path) -> Iterator[Path]:
    """The files with the limits of our cgroup and of each above it, in either version."""
    groups = {}
    for line in (proc / "cgroup").read_text(errors="replace").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in (proc / "mountinfo").read_text(errors="replace").splitlines():
        fields = line.split(" ")
        root, mount = fields[3:5]
        (kind, _, options) = fields[-3:]
        if kind in groups and (kind == "cgroup2" or "memory" in options.split(",")):
            # In a container, the mount may show only our own part of the tree.
            path = groups[kind]
            own = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
            for folder in (own, *own.parents):
                yield Path(mount.replace(r"\040", " "), folder, _LIMIT_FILES[kind])
