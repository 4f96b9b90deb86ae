"""The processes that share a job. Rank 0 leads, and the others do what it calls for."""

import os
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from ne_mpi.errors import InputError, RunError
from ne_mpi.parallel.launcher import launched_size, needs_mpi
from ne_mpi.parallel.local import LocalTransport
from ne_mpi.parallel.mpi import MpiTransport
from ne_mpi.parallel.post import Failed, Post, Transport
from ne_mpi.parallel.stopping import catching_signals
from ne_mpi.threads import wanted_threads

T = TypeVar("T")
MAX_WORKERS = 1024
_PATIENCE = 10.0  # Seconds that a failed rank gives rank 0 to save its results and end the job.


class Call(NamedTuple):
    """Run function(post, *args). No function means go home."""

    function: Callable[..., None] | None
    args: tuple[Any, ...] = ()


class Team:
    def __init__(self, transport: LocalTransport | MpiTransport) -> None:
        self._transport, self.post = transport, Post(transport)
        self.size, self.ranks_on_node = transport.size, transport.ranks_on_node

    def start(self) -> None:
        """Fork the local processes, if that is still to do. Call it while there is one thread."""
        if isinstance(self._transport, LocalTransport):
            self._transport.start(_follow)

    def call_others(self, function: Callable[..., None] | None, *args: Any) -> None:
        self.start()
        self.post.round += 1
        for rank in range(1, self.size):
            self.post.send(rank, Call(function, args))

    def map(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Deal the items to the ranks in turn, and return the results in order."""
        self.call_others(_map_share, function, items)
        results: list[Any] = list(items)
        results[:: self.size] = map(function, items[:: self.size])
        for _ in range(1, self.size):
            letter = self.post.wait()
            results[letter.source :: self.size] = letter.message
        return results


def _map_share(post: Post, function: Callable[[Any], Any], items: Sequence[Any]) -> None:
    post.send(0, [function(item) for item in items[post.rank :: post.size]])


def usable_cores() -> int:
    with suppress(AttributeError):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def with_team(workers: int | None, lead: Callable[[Team], T]) -> T | None:
    """Call `lead` on rank 0 and return its result there. The other MPI ranks return None."""
    with catching_signals(), threadpool_limits(wanted_threads()):
        launched = launched_size()
        if needs_mpi():
            return _with_mpi(MpiTransport(launched or 1), lead)
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers is {workers}. Choose 1 to {MAX_WORKERS}.")
        # A single task of srun may still have many cores.
        alone = launched == 1 and "SLURM_STEP_ID" not in os.environ
        transport = LocalTransport(workers or (1 if alone else usable_cores()))
        try:
            return lead(Team(transport))
        finally:
            transport.close()


def _with_mpi(transport: MpiTransport, lead: Callable[[Team], T]) -> T | None:
    if transport.rank != 0:
        _follow(transport)
        transport.close()
        return None
    team = Team(transport)
    try:
        result = lead(team)
    except InputError:
        _dismiss(team, transport)
        raise
    except BaseException as error:
        transport.abort(f"ne-mpi: {error if isinstance(error, RunError) else _describe(0, error)}")
    _dismiss(team, transport)
    return result


def _dismiss(team: Team, transport: MpiTransport) -> None:
    team.call_others(None)
    transport.close()


def _follow(transport: Transport) -> None:
    post = Post(transport)
    try:
        while True:
            call = post.wait().message
            if isinstance(call, Call):
                if call.function is None:
                    return
                call.function(post, *call.args)
    except BaseException as error:
        post.send(0, Failed(_describe(post.rank, error)))
        for _ in range(int(_PATIENCE / 0.01)):
            transport.is_sending()
            time.sleep(0.01)
        if isinstance(transport, MpiTransport):
            transport.abort(f"ne-mpi: {_describe(post.rank, error)}")
        raise


def _describe(rank: int, error: BaseException) -> str:
    if isinstance(error, InputError | RunError):
        return f"rank {rank}: {error}"
    trace = "".join(traceback.format_exception(error)).rstrip()
    return f"rank {rank} failed: {type(error).__name__}: {error}\n{trace}"
