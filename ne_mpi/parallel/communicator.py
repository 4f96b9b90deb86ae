"""The ranks of a job: forming them from a launcher's tasks or local processes, and ending them.

Rank 0 leads, and the others take part in the work that it calls for.
"""

import atexit
import logging
import multiprocessing
import signal
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ne_mpi.errors import InputError, RunError
from ne_mpi.parallel.coordinator import Coordinator
from ne_mpi.parallel.heartbeat import Heartbeat, Watchdog, silence_timeout
from ne_mpi.parallel.launcher import core_numbers, in_step_of_srun, launched_size, needs_mpi
from ne_mpi.parallel.local import LocalTransport
from ne_mpi.parallel.loop import drive
from ne_mpi.parallel.messages import MOST_RANKS_WITH_A_WORKING_COORDINATOR, Todo
from ne_mpi.parallel.messenger import Failed, Messenger
from ne_mpi.parallel.mpi import MpiTransport
from ne_mpi.parallel.stopping import WORK_LEFT, Deadline, Stopped, catching_signals
from ne_mpi.parallel.work import MapWork, Work
from ne_mpi.records import Columns
from ne_mpi.terminal import forgiving_output
from ne_mpi.threads import MAX_SWEEP_THREADS, limited_threads, set_sweep_threads, sweep_threads

T = TypeVar("T")
_SECONDS_TO_END = 10.0  # A failed rank gives rank 0 so long to save its results and end the job.
MAX_WORKERS = 1024
_NO_DEADLINE = Deadline()
_survivors: "Communicator | None" = None
"""The ranks that are left after a loss. They cannot finalise MPI, so later calls reuse them."""
log = logging.getLogger(__name__)


class Call(NamedTuple):
    """Rank 0 asks another rank to take part in this work."""

    make_work: Callable[[], Work]
    threads: int


class Shutdown(NamedTuple):
    no_rank_is_lost: bool


class Communicator:
    """One rank's view of the job: its transport, its messages and its heartbeat."""

    def __init__(self, transport: LocalTransport | MpiTransport, watchdog: Watchdog) -> None:
        self.transport = transport
        self.watchdog = watchdog
        self.size = transport.size
        self.ranks_on_node = transport.ranks_on_node
        self.working = self.size - (self.size > MOST_RANKS_WITH_A_WORKING_COORDINATOR)
        """How many of the ranks compute."""
        self.heartbeat = Heartbeat(transport, getattr(transport, "abort", None))
        self.messenger = Messenger(transport, self.heartbeat)

    def start(self) -> None:
        """Fork the local processes, if that is still to do. Call it while no thread is at work."""
        if isinstance(self.transport, LocalTransport):
            self.transport.start(self._follow_as_child)
        self.heartbeat.start()

    def stop_by(self, deadline: Deadline) -> Deadline:
        """Add a deadline, and return the earliest."""
        self.watchdog.deadline = min(self.watchdog.deadline, deadline)
        return self.watchdog.deadline

    def tell_others(self, message: Call | Shutdown) -> None:
        """Begin a new round with this message, so that late ones of the last round do no harm."""
        self.start()
        self.messenger.round += 1
        for rank in range(1, self.size):
            if rank not in self.messenger.lost:
                self.messenger.send(rank, message)

    def schedule(
        self,
        todo: dict[int, Todo],
        make_work: Callable[[], Work],
        gather: Callable[[Columns], None],
        must_stop: Callable[[], bool] = bool,
    ) -> bool:
        """Make these records on all ranks, and return whether all are done.

        `make_work` is sent to every rank, and called there. On rank 0, `gather` gets the records as
        they come, and `must_stop` is called many times a second.
        """
        coordinator = Coordinator(self.size, todo, self.messenger.send, gather)
        if coordinator.remaining:
            self.tell_others(Call(make_work, sweep_threads()))
            try:
                drive(self.messenger, make_work(), coordinator, must_stop)
            except InputError as error:  # Other ranks are at work, so this must end them all.
                raise RunError(str(error)) from None
        return not coordinator.remaining

    def for_each(
        self,
        make_function: Callable[[], Callable[[Any], T]],
        items: Sequence[Any],
        gather: Callable[[int, T], None],
        must_stop: Callable[[], bool] = bool,
    ) -> bool:
        """Apply a function to the items on all ranks, and return whether all are done.

        Each rank calls `make_function` once. On rank 0, `gather` gets the place of each item and
        its result, in the order in which they finish.
        """
        errors: list[InputError] = []

        def unpack(columns: Columns) -> None:
            for place, outcome in MapWork.outcomes(columns):
                if outcome.error:
                    errors.append(outcome.error)
                else:
                    gather(place, outcome.result)

        batches = MapWork.batches(items, self.size)
        make_work = partial(MapWork, make_function, batches)
        is_done = self.schedule(
            MapWork.todo(batches), make_work, unpack, lambda: must_stop() or bool(errors)
        )
        if errors:
            raise errors[0]
        return is_done

    def map(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """The function's results, in the order of the items. A signal raises `Stopped`."""
        results: dict[int, T] = {}
        if not self.for_each(partial(partial, function), items, results.__setitem__):
            raise Stopped
        return [results[place] for place in range(len(items))]

    def follow(self) -> Shutdown:
        """Do what rank 0 calls for until it dismisses us. A failure is reported to it first."""
        try:
            while not isinstance(message := self.messenger.wait().content, Shutdown):
                if isinstance(message, Call):
                    set_sweep_threads(message.threads)
                    drive(self.messenger, message.make_work())
            return message
        except BaseException as error:
            self.messenger.send(0, Failed(describe(self.messenger.rank, error)))
            for _ in range(int(_SECONDS_TO_END / 0.01)):
                self.messenger.serialiser.is_moving()
                time.sleep(0.01)
            if isinstance(self.transport, MpiTransport):
                self.transport.abort(f"ne-mpi: {describe(self.messenger.rank, error)}")
            raise

    def _follow_as_child(self, transport: LocalTransport) -> None:
        Communicator(transport, self.watchdog).follow()


def describe(rank: int, error: BaseException) -> str:
    if isinstance(error, InputError | RunError):
        return f"rank {rank}: {error}"
    trace = "".join(traceback.format_exception(error)).rstrip()
    return f"rank {rank} failed: {type(error).__name__}: {error}\n{trace}"


def with_communicator(
    workers: int | None,
    lead: Callable[[Communicator], T],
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
            comm = Communicator(transport, watchdog)
            stack.enter_context(catching_signals())
            stack.callback(transport.close)
            stack.callback(comm.heartbeat.stop)
            return lead(comm)
        comm = _survivors or Communicator(MpiTransport(deadline), watchdog)
        assert isinstance(comm.transport, MpiTransport)
        comm.watchdog = watchdog
        watchdog.mpi = comm.transport
        if owns_process and comm.transport.rank != 0:
            # When rank 0 exits with status 75, `srun -K` sends this, and would report it instead.
            stack.callback(signal.signal, signal.SIGTERM, signal.SIG_IGN)
        stack.enter_context(catching_signals())  # Until now they kill, also inside MPI_Init.
        return _with_mpi(comm, comm.transport, lead)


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


def _with_mpi(
    comm: Communicator, transport: MpiTransport, lead: Callable[[Communicator], T]
) -> T | None:
    """After bad input all ranks leave in order. After any other error only an abort is safe."""
    comm.start()
    if transport.rank != 0:
        _leave_mpi(comm, transport, comm.follow(), status=0)
        return None
    try:
        result = lead(comm)
    except InputError:
        _dismiss(comm, transport, status=2)
        raise
    except KeyboardInterrupt:  # The others may be deep in a task, and would not hear a dismissal.
        transport.abort("ne-mpi: stopped by a signal. Run the same command again.", WORK_LEFT)
    except BaseException as error:
        transport.abort(f"ne-mpi: {error if isinstance(error, RunError) else describe(0, error)}")
    _dismiss(comm, transport, status=WORK_LEFT if result is False else 0)
    return result


def _dismiss(comm: Communicator, transport: MpiTransport, status: int) -> None:
    order = Shutdown(no_rank_is_lost=not comm.heartbeat.lost)
    comm.tell_others(order)
    _leave_mpi(comm, transport, order, status)


def _leave_mpi(comm: Communicator, transport: MpiTransport, order: Shutdown, status: int) -> None:
    """Leave MPI together if all ranks are there. Otherwise keep them for a later call."""
    global _survivors
    serialiser = comm.messenger.serialiser
    if order.no_rank_is_lost:
        comm.heartbeat.stop()
        if transport.close(lambda: serialiser.receive() is not None or serialiser.is_moving()):
            return
        comm.heartbeat.start()
    _survivors = comm
    atexit.unregister(_end_without_finalize)
    atexit.register(_end_without_finalize, transport, status)


def _end_without_finalize(transport: MpiTransport, status: int) -> None:
    """MPI_Finalize would wait for the lost ranks. Rank 0 ends the job when its program is done."""
    if transport.rank == 0:
        transport.abort("ne-mpi: MPI cannot finalise without the lost ranks, so it aborts.", status)
    threading.Event().wait()
