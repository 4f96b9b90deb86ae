"""Forming a team out of a launcher's tasks or local processes, and ending it whatever happens."""

import atexit
import logging
import multiprocessing
import signal
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

from ne_mpi.errors import InputError, RunError
from ne_mpi.parallel.calls import Shutdown, Team, describe
from ne_mpi.parallel.heartbeat import Watchdog, silence_timeout
from ne_mpi.parallel.launcher import core_numbers, in_step_of_srun, launched_size, needs_mpi
from ne_mpi.parallel.local import LocalTransport
from ne_mpi.parallel.mpi import MpiTransport
from ne_mpi.parallel.stopping import WORK_LEFT, Deadline, catching_signals
from ne_mpi.terminal import forgiving_output
from ne_mpi.threads import MAX_SWEEP_THREADS, limited_threads, set_sweep_threads, sweep_threads

T = TypeVar("T")
MAX_WORKERS = 1024
_NO_DEADLINE = Deadline()
_survivors: Team | None = None
"""An MPI team that has lost a rank. It cannot finalise MPI, so later calls reuse it."""
log = logging.getLogger(__name__)


def with_team(
    workers: int | None,
    lead: Callable[[Team], T],
    threads: int = 1,
    deadline: Deadline = _NO_DEADLINE,
    owns_process: bool = False,
) -> T | None:
    """Call `lead` on rank 0 and return its result there. The other MPI ranks return None."""
    _require_count("--threads", threads, MAX_SWEEP_THREADS)
    silence_timeout()  # Refuse a bad one here, and not on some thread.
    uses_mpi = needs_mpi(workers)
    with ExitStack() as stack:
        stack.callback(set_sweep_threads, sweep_threads())
        set_sweep_threads(threads)
        stack.enter_context(forgiving_output())
        stack.enter_context(limited_threads())
        watchdog = Watchdog(deadline)
        if uses_mpi or owns_process:
            watchdog.start()
            stack.callback(watchdog.stop)
        if not uses_mpi:
            transport = LocalTransport(_local_size(workers, threads))
            team = Team(transport, watchdog)
            stack.enter_context(catching_signals())
            stack.callback(transport.close)
            stack.callback(team.heartbeat.stop)
            return lead(team)
        team = _survivors or Team(MpiTransport(deadline), watchdog)
        assert isinstance(team.transport, MpiTransport)
        team.watchdog = watchdog
        watchdog.mpi = team.transport
        if owns_process and team.transport.rank != 0:
            # When rank 0 exits with status 75, `srun -K` sends this, and would report it instead.
            stack.callback(signal.signal, signal.SIGTERM, signal.SIG_IGN)
        stack.enter_context(catching_signals())  # Until now they kill, also inside MPI_Init.
        return _with_mpi(team, team.transport, lead)


def usable_cores() -> int:
    return len(core_numbers())


def _require_count(flag: str, count: object, most: int) -> None:
    is_whole = hasattr(count, "__index__") and not isinstance(count, bool)
    if not is_whole or count not in range(1, most + 1):
        raise InputError(f"{flag} is {count!r}. Choose 1 to {most}.")


def _local_size(workers: int | None, threads: int) -> int:
    if workers is not None:
        _require_count("--workers", workers, MAX_WORKERS)
    # A daemon may have no children, and a fork on a thread would catch the others in mid-step.
    is_main = threading.current_thread() is threading.main_thread()
    if multiprocessing.current_process().daemon or not is_main:
        if workers != 1:
            log.info("Called from a thread or a daemonic process, so one process does all.")
        return 1
    # A single task of srun may still have many cores.
    alone = launched_size() == 1 and not in_step_of_srun()
    return workers or (1 if alone else max(1, usable_cores() // threads))


def _with_mpi(team: Team, transport: MpiTransport, lead: Callable[[Team], T]) -> T | None:
    """After bad input all ranks leave in order. After any other error only an abort is safe."""
    team.start()
    if transport.rank != 0:
        _leave_mpi(team, transport, team.follow(), status=0)
        return None
    try:
        result = lead(team)
    except InputError:
        _dismiss(team, transport, status=2)
        raise
    except KeyboardInterrupt:  # The others may be deep in a task, and would not hear a dismissal.
        transport.abort("ne-mpi: stopped by a signal. Run the same command again.", WORK_LEFT)
    except BaseException as error:
        transport.abort(f"ne-mpi: {error if isinstance(error, RunError) else describe(0, error)}")
    _dismiss(team, transport, status=WORK_LEFT if result is False else 0)
    return result


def _dismiss(team: Team, transport: MpiTransport, status: int) -> None:
    order = Shutdown(no_rank_is_lost=not team.heartbeat.lost)
    team.tell_others(order)
    _leave_mpi(team, transport, order, status)


def _leave_mpi(team: Team, transport: MpiTransport, order: Shutdown, status: int) -> None:
    """Leave MPI together if all ranks are there. Otherwise keep the team for a later call."""
    global _survivors
    serialiser = team.messenger.serialiser
    if order.no_rank_is_lost:
        team.heartbeat.stop()
        if transport.close(lambda: serialiser.receive() is not None or serialiser.is_moving()):
            return
        team.heartbeat.start()
    _survivors = team
    atexit.unregister(_end_without_finalize)
    atexit.register(_end_without_finalize, transport, status)


def _end_without_finalize(transport: MpiTransport, status: int) -> None:
    """MPI_Finalize would wait for the lost ranks. Rank 0 ends the job when its program is done."""
    if transport.rank == 0:
        transport.abort("ne-mpi: MPI cannot finalise without the lost ranks, so it aborts.", status)
    threading.Event().wait()
