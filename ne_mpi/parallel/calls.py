"""The processes that share a job. Rank 0 leads, and the others do what it calls for."""

import time
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ne_mpi.errors import InputError, RunError
from ne_mpi.parallel.coordinator import Coordinator
from ne_mpi.parallel.heartbeat import Heartbeat, Watchdog
from ne_mpi.parallel.local import LocalTransport
from ne_mpi.parallel.loop import drive
from ne_mpi.parallel.messages import MOST_RANKS_WITH_A_WORKING_COORDINATOR, Todo
from ne_mpi.parallel.messenger import Failed, Messenger
from ne_mpi.parallel.mpi import MpiTransport
from ne_mpi.parallel.stopping import Deadline, Stopped
from ne_mpi.parallel.work import MapWork, Work
from ne_mpi.records import Columns
from ne_mpi.threads import set_sweep_threads, sweep_threads

T = TypeVar("T")
_SECONDS_TO_END = 10.0  # That a failed rank gives rank 0 to save its results and end the job.


class Call(NamedTuple):
    """Rank 0 asks another rank to take part in this work."""

    make_work: Callable[[], Work]
    threads: int


class Shutdown(NamedTuple):
    no_rank_is_lost: bool


class Team:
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
        Team(transport, self.watchdog).follow()


def describe(rank: int, error: BaseException) -> str:
    if isinstance(error, InputError | RunError):
        return f"rank {rank}: {error}"
    trace = "".join(traceback.format_exception(error)).rstrip()
    return f"rank {rank} failed: {type(error).__name__}: {error}\n{trace}"
