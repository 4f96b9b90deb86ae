"""Loading and starting MPI, or refusing a launch that cannot work."""

import faulthandler
import os
import re
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ne_mpi.errors import InputError
from ne_mpi.parallel.launcher import (
    OwnLaunchError,
    core_numbers,
    launched_rank,
    launched_size,
    prepare_for,
)
from ne_mpi.parallel.stopping import Deadline
from ne_mpi.parallel.watch import patience
from ne_mpi.processes import Process

_LONGEST_START = 20  # Times the patience. A large job on a slow file system takes minutes.
_STDERR = 2
_MPICH_MEMORY = re.compile(rb" (/dev/shm/mpich_(?:shm|vci)_[0-9a-f]+_\d+)$", re.MULTILINE)


class Place(NamedTuple):
    """What a rank knows of the others. `Transport` explains the names."""

    ranks_on_node: int
    cores_per_rank: float
    watched: dict[int, Process]
    witnesses: list[int]


def start_mpi(deadline: Deadline) -> Any:
    """Return mpi4py's module `MPI`, ready for use."""
    size = launched_size()
    tasks = f"{size} tasks" if size else "several tasks"
    refusal = InputError if size else OwnLaunchError
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise refusal(
            f"started as {tasks}, but MPI cannot be loaded ({str(error).splitlines()[0]}). Load "
            "the cluster's MPI, or install the extra `mpich`, or start a single process."
        ) from None
    library = MPI.Get_library_version()
    mismatch = refusal(
        f"the launcher started {tasks}, but it and the MPI library "
        f"({' '.join(library.split()[:3])}) do not match. Use the mpirun of that library or "
        "`srun --mpi=pmi2` (Open MPI: `--mpi=pmix`), or build mpi4py against the cluster's MPI."
    )
    if not MPI.Is_initialized():
        if not prepare_for(library):
            raise mismatch
        # UCX would close a silent connection just before we give it up, and crash at the next send.
        os.environ.setdefault("UCX_TCP_KEEPIDLE", "inf")
        _wait_for_all_tasks_to_start_mpi(MPI, deadline)
    _unlink_shared_memory()
    if MPI.COMM_WORLD.Get_size() < (size or launched_rank() + 1):
        raise mismatch
    _require_threads(MPI)
    return MPI


def _require_threads(mpi: Any) -> None:
    """MPI may grant less than it was asked for, and a caller who started it may have asked less.

    Signs of life come from a second thread. Without it, a rank would count as lost during any
    long call, so there is no safe way to go on.
    """
    granted = mpi.Query_thread()
    if granted < mpi.THREAD_SERIALIZED:
        name = "SINGLE" if granted == mpi.THREAD_SINGLE else "FUNNELED"
        raise InputError(
            f"MPI grants only MPI_THREAD_{name}, but two threads of each rank take turns to call "
            "it. If your program starts MPI, ask for MPI_THREAD_SERIALIZED or more (with mpi4py: "
            "`mpi4py.rc.thread_level = 'serialized'`). Otherwise load an MPI built with threads."
        )


def _wait_for_all_tasks_to_start_mpi(mpi: Any, deadline: Deadline) -> None:
    """No Python thread runs meanwhile. If it takes too long, the traceback shows this name."""
    seconds = min(_LONGEST_START * patience(), max(deadline.limit - time.time(), patience()))
    faulthandler.dump_traceback_later(seconds, file=_STDERR, exit=True)
    try:
        # Two threads take turns. Asked for more, Open MPI may give up its fast network.
        mpi.Init_thread(mpi.THREAD_SERIALIZED)
    finally:
        faulthandler.cancel_dump_traceback_later()


def _unlink_shared_memory() -> None:
    """Make MPICH's shared memory end with this job. All ranks of the node have mapped it by now.

    MPICH names it after SLURM's job and step, and removes it only when it finalises. A job that
    was killed and then requeued would find the old one, and hang in MPI_Init.
    """
    with suppress(OSError):  # Only Linux has this list.
        for path in _MPICH_MEMORY.findall(Path("/proc/self/maps").read_bytes()):
            Path(path.decode()).unlink(missing_ok=True)


def meet(comm: Any) -> Place:
    """Rank 0 learns where every rank is, and tells each only what it needs."""
    everyone = comm.gather((Process.local(), core_numbers()))
    return comm.scatter(_places(*zip(*everyone, strict=True)) if everyone else None)


def _places(processes: tuple[Process, ...], bindings: tuple[frozenset[int], ...]) -> list[Place]:
    hosts = [process.node[0] for process in processes]
    sharing = Counter(zip(hosts, bindings, strict=True))
    cores = min(len(binding) / ranks for (_, binding), ranks in sharing.items())
    crowd = max(Counter(hosts).values())
    last_rank_of = {host: rank for rank, host in enumerate(hosts) if host != hosts[0]}
    one_on_each = list(last_rank_of.values())
    witnesses: dict[str, list[int]] = {hosts[0]: []}  # There one can see how rank 0 fares.
    for k, rank in enumerate(one_on_each):  # Far apart, since neighbours may fail together.
        chosen = {one_on_each[(k + n * len(one_on_each) // 3) % len(one_on_each)] for n in (1, 2)}
        witnesses[hosts[rank]] = sorted(chosen - {rank})
    first = Place(crowd, cores, dict(enumerate(processes[1:], 1)), [])
    return [first, *(Place(crowd, cores, {0: processes[0]}, witnesses[host]) for host in hosts[1:])]
