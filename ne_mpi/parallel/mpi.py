"""The MPI transport, and the start of MPI, which refuses a launch that cannot work.

After the start no call waits for another rank, since that may be dead.
"""

import faulthandler
import os
import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from ne_mpi.errors import InputError
from ne_mpi.parallel.heartbeat import AGAIN, end_process, silence_timeout
from ne_mpi.parallel.launcher import (
    OwnLaunchError,
    core_numbers,
    launched_rank,
    launched_size,
    prepare_for,
)
from ne_mpi.parallel.stopping import Deadline
from ne_mpi.parallel.transport import IsDone
from ne_mpi.processes import Process

_ENVELOPE, _BUFFER, _QUESTION, _ANSWER = range(4)
_LONGEST_START = 20  # Times the timeout. A large job on a slow file system takes minutes.
_STDERR = 2
_MPICH_MEMORY = re.compile(rb" (/dev/shm/mpich_(?:shm|vci)_[0-9a-f]+_\d+)$", re.MULTILINE)


class MpiTransport:
    def __init__(self, deadline: Deadline) -> None:
        self._mpi = _start_mpi(deadline)
        self._comm = self._mpi.COMM_WORLD.Dup()
        self.rank = self._comm.Get_rank()
        self.size = self._comm.Get_size()
        self.wake = threading.Event()
        self.ranks_on_node, self.cores_per_rank, self.watched, self.witnesses = _find_placement(
            self._comm
        )
        self.call: object | None = None
        """Stands for the call into MPI that is under way."""
        self._errors: dict[int, tuple[float, str]] = {}
        self._lock = threading.RLock()
        self._lost: set[int] = set()
        self._arriving: list[tuple[int, bytearray, IsDone]] = []
        self._beats: dict[tuple[int, int], IsDone] = {}
        self._unanswered: set[int] = set()
        self._asked_at = 0.0

    def send(self, rank: int, envelope: bytes, buffers: list[memoryview]) -> IsDone:
        if rank in self._lost:  # UCX crashes when it sends over a connection that has failed.
            return lambda: False
        with self._calling(rank):
            requests = [self._comm.Isend(envelope, rank, _ENVELOPE)]
            requests += [self._comm.Isend(buffer, rank, _BUFFER) for buffer in buffers]
            return self._is_done(rank, requests)
        return lambda: False

    def receive(self) -> tuple[int, bytearray] | None:
        """A large envelope takes time to arrive, and later ones of its source must wait for it."""
        if found := self._probe(_ENVELOPE):
            message, source, size = found
            with self._calling(source):
                envelope = bytearray(size)
                is_done = self._is_done(source, [message.Irecv(envelope)])
                self._arriving.append((source, envelope, is_done))
        unfinished = set()
        for number, (source, envelope, is_done) in enumerate(self._arriving):
            if source not in unfinished and is_done():
                del self._arriving[number]
                return source, envelope
            unfinished.add(source)
        return None

    def fetch(self, source: int, buffers: list[memoryview]) -> IsDone:
        with self._calling(source):
            return self._is_done(source, [self._comm.Irecv(b, source, _BUFFER) for b in buffers])
        return lambda: False

    def pulse(self, asked: Iterable[int]) -> list[int]:
        """No rank is asked again before it has answered, so no beats pile up at a dead one."""
        questions = self._hear(_QUESTION)
        answers = self._hear(_ANSWER)
        for rank in questions:
            self._beat(rank, _ANSWER)
        self._unanswered.difference_update(answers)
        if self.rank == 0 or 0 in answers:
            self._refuse_lasting_errors()
        if time.monotonic() - self._asked_at > silence_timeout() / 15:
            self._asked_at = time.monotonic()
            for rank in set(asked) - self._unanswered - self._lost:
                self._unanswered.add(rank)
                self._beat(rank, _QUESTION)
        return questions + answers

    def give_up(self, rank: int) -> None:
        self._lost.add(rank)
        self._errors.pop(rank, None)

    def close(self, is_busy: IsDone) -> bool:
        """Leave together, once no rank is busy with late messages. Return whether all came."""
        barrier = None
        end = time.monotonic() + silence_timeout()
        while not (barrier and barrier()):
            self._hear(_QUESTION)
            self._hear(_ANSWER)
            if not is_busy() and not barrier and all(done() for done in self._beats.values()):
                barrier = self._is_done(0, [self._comm.Ibarrier()])
            if time.monotonic() > end:
                self._unanswered.clear()
                return False
            time.sleep(0.002)
        self._comm.Free()
        return True

    def abort(self, message: str, status: int = 1) -> NoReturn:
        """End every rank at once."""

        def tell_launcher() -> None:
            time.sleep(0.3)  # It drops output that it has not yet passed on.
            self._lock.acquire(timeout=1)
            self._mpi.COMM_WORLD.Abort(status)

        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
        end_process(message, status, tell_launcher)

    @contextmanager
    def _calling(self, rank: int | None) -> Iterator[None]:
        """One thread at a time. An error is put aside, since it may only mean a dead rank."""
        with self._lock:
            self.call = object()
            try:
                yield
            except self._mpi.Exception as error:
                if rank is not None and rank not in self._lost:
                    self._errors.setdefault(rank, (time.monotonic(), str(error)))
            finally:
                self.call = None

    def _refuse_lasting_errors(self) -> None:
        """A message to a rank that lives is lost, and somebody would wait for it for ever."""
        for rank, (when, cause) in self._errors.copy().items():
            if time.monotonic() - when > 2 * silence_timeout():
                self.abort(f"ne-mpi: rank {self.rank} cannot reach rank {rank}: {cause}. {AGAIN}")

    def _is_done(self, rank: int, requests: list[Any]) -> IsDone:
        has_failed = False

        def is_done() -> bool:
            nonlocal has_failed
            if not has_failed:
                with self._calling(rank):
                    return bool(self._mpi.Request.Testall(requests))
            has_failed = True
            return False

        return is_done

    def _probe(self, tag: int) -> tuple[Any, int, int] | None:
        """A matched message, its source and its size. No other thread can then receive it."""
        status = self._mpi.Status()
        with self._calling(None):
            # MPI may only notice an arrival in one probe, and show it to the next.
            for _ in range(2):
                if message := self._comm.Improbe(self._mpi.ANY_SOURCE, tag, status):
                    return message, status.Get_source(), status.Get_count()
        return None

    def _hear(self, tag: int) -> list[int]:
        """Take all beats of this kind, and return who sent them."""
        heard = []
        while found := self._probe(tag):
            with self._calling(found[1]):
                found[0].Recv(bytearray())
                heard.append(found[1])
        return heard

    def _beat(self, rank: int, tag: int) -> None:
        if (rank, tag) in self._beats:
            self._beats[rank, tag]()
        with self._calling(rank):  # Synchronous, so that `close` knows when none is under way.
            self._beats[rank, tag] = self._is_done(rank, [self._comm.Issend(b"", rank, tag)])


class _Placement(NamedTuple):
    """Where a rank is among the others. `Transport` explains the fields."""

    ranks_on_node: int
    cores_per_rank: float
    watched: dict[int, Process]
    witnesses: list[int]


def _start_mpi(deadline: Deadline) -> Any:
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
    seconds = min(
        _LONGEST_START * silence_timeout(), max(deadline.limit - time.time(), silence_timeout())
    )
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


def _find_placement(comm: Any) -> _Placement:
    """Rank 0 learns where every rank is, and tells each only what it needs."""
    everyone = comm.gather((Process.local(), core_numbers()))
    return comm.scatter(_placements(*zip(*everyone, strict=True)) if everyone else None)


def _placements(
    processes: tuple[Process, ...], bindings: tuple[frozenset[int], ...]
) -> list[_Placement]:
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
    first = _Placement(crowd, cores, dict(enumerate(processes[1:], 1)), [])
    return [
        first,
        *(_Placement(crowd, cores, {0: processes[0]}, witnesses[host]) for host in hosts[1:]),
    ]
