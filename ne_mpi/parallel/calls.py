"""The processes that share a job. Rank 0 leads, and the others do what it calls for."""

import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from ne_mpi.errors import InputError, RunError
from ne_mpi.parallel.backstop import Backstop
from ne_mpi.parallel.local import LocalTransport
from ne_mpi.parallel.mpi import MpiTransport
from ne_mpi.parallel.post import Failed, Post
from ne_mpi.parallel.stopping import Deadline
from ne_mpi.parallel.watch import Watch

T = TypeVar("T")
_SECONDS_TO_END = 10.0  # That a failed rank gives rank 0 to save its results and end the job.


class Call(NamedTuple):
    """Run function(post, *args)."""

    function: Callable[..., None]
    args: tuple[Any, ...] = ()


class GoHome(NamedTuple):
    all_are_there: bool


class Team:
    """One rank's view of the job: its transport, its letters, and its watch on the others."""

    def __init__(self, transport: LocalTransport | MpiTransport, backstop: Backstop) -> None:
        self.transport = transport
        self.backstop = backstop
        self.size = transport.size
        self.ranks_on_node = transport.ranks_on_node
        self.watch = Watch(transport, getattr(transport, "abort", None))
        self.post = Post(transport, self.watch)

    def start(self) -> None:
        """Fork the local processes, if that is still to do. Call it while no thread is at work."""
        if isinstance(self.transport, LocalTransport):
            self.transport.start(self._follow_as_child)
        self.watch.start()

    def stop_by(self, deadline: Deadline) -> Deadline:
        """Add a deadline, and return the earliest."""
        self.backstop.deadline = min(self.backstop.deadline, deadline)
        return self.backstop.deadline

    def call_others(self, function: Callable[..., None], *args: Any) -> None:
        self.tell_others(Call(function, args))

    def tell_others(self, message: Call | GoHome) -> None:
        """This begins a new round, so that late letters of the last one do no harm."""
        self.start()
        self.post.round += 1
        for rank in range(1, self.size):
            if rank not in self.post.lost:
                self.post.send(rank, message)

    def map(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Deal the items to the ranks in turn, and return the results in order."""
        self.call_others(_map_share, function, items)
        results: list[Any] = list(items)
        missing = set(range(self.size))
        while missing:
            if own := missing & {0, *self.post.lost}:
                rank = own.pop()
                results[rank :: self.size] = map(function, items[rank :: self.size])
                missing.remove(rank)
            elif letter := self.post.receive():
                results[letter.source :: self.size] = letter.message
                missing.remove(letter.source)
            else:
                self.post.nap()
        return results

    def follow(self) -> GoHome:
        """Do what rank 0 calls for until it dismisses us. A failure is reported to it first."""
        try:
            while not isinstance(message := self.post.wait().message, GoHome):
                if isinstance(message, Call):
                    message.function(self.post, *message.args)
            return message
        except BaseException as error:
            self.post.send(0, Failed(describe(self.post.rank, error)))
            for _ in range(int(_SECONDS_TO_END / 0.01)):
                self.post.parcels.is_moving()
                time.sleep(0.01)
            if isinstance(self.transport, MpiTransport):
                self.transport.abort(f"ne-mpi: {describe(self.post.rank, error)}")
            raise

    def _follow_as_child(self, transport: LocalTransport) -> None:
        Team(transport, self.backstop).follow()


def _map_share(post: Post, function: Callable[[Any], Any], items: Sequence[Any]) -> None:
    post.send(0, [function(item) for item in items[post.rank :: post.size]])


def describe(rank: int, error: BaseException) -> str:
    if isinstance(error, InputError | RunError):
        return f"rank {rank}: {error}"
    trace = "".join(traceback.format_exception(error)).rstrip()
    return f"rank {rank} failed: {type(error).__name__}: {error}\n{trace}"
