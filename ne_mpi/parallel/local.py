"""The transport between processes of one machine. It never imports MPI.

Each sender has a stream of its own to each receiver, so a rank that stops in the middle of a
message holds up no other. To open one, it passes the far end over the receiver's listening socket.
"""

import multiprocessing
import os
import resource
import socket
import struct
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeAlias

from ne_mpi.errors import RunError
from ne_mpi.parallel.launcher import core_numbers
from ne_mpi.parallel.stopping import forget_parent, pass_signals_to, stop_passing_signals
from ne_mpi.parallel.transport import IsDone
from ne_mpi.processes import Process

_CHECK_EVERY = 0.2
_HEAD = struct.Struct("Q?")  # The envelope's length, and whether buffers follow.
_Requests: TypeAlias = SimpleQueue[tuple[list[Any], threading.Event] | None]


class LocalTransport:
    """Rank 0 forks the others, so they inherit its kernels and need no `__main__` guard."""

    def __init__(self, size: int) -> None:
        self.rank = 0
        self.size = size
        self.wake = threading.Event()
        self.ranks_on_node = size
        self.cores_per_rank = len(core_numbers()) / size
        self.watched: dict[int, Process] = {}
        self.witnesses: list[int] = []
        self._children: dict[int, Any] = {}
        self._listeners: list[tuple[socket.socket, socket.socket]] = []
        self._to_write: dict[int, _Requests] = {}
        self._to_fill: dict[int, _Requests] = defaultdict(SimpleQueue)
        self._arrived: deque[tuple[int, bytearray]] = deque()
        self._error: Exception | None = None
        self._checked_at = 0.0

    def start(self, follow: Callable[["LocalTransport"], None]) -> None:
        """Fork the other ranks. Each calls `follow` with its own copy of this transport."""
        if self._listeners or self.size == 1:
            return
        context = multiprocessing.get_context("fork")
        with suppress(OSError, ValueError):  # Each process takes about six descriptors.
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        try:
            self._listeners = [socket.socketpair(type=socket.SOCK_DGRAM) for _ in range(self.size)]
            for rank in range(1, self.size):
                child = context.Process(target=self._run_as_child, args=(rank, os.getpid(), follow))
                child.start()
                self._children[rank] = child
                self.watched[rank] = Process.local(child.pid)
                pass_signals_to(self.watched[rank].pid)
        except OSError as error:
            raise self._too_many(error) from None
        self._in_background(self._accept_streams)

    def send(self, rank: int, envelope: bytes, buffers: list[memoryview]) -> IsDone:
        if rank not in self._to_write:
            self._to_write[rank] = SimpleQueue()
            self._in_background(self._write, rank)
        head = _HEAD.pack(len(envelope), bool(buffers))
        return _enqueue(self._to_write[rank], [head + envelope, *buffers])

    def receive(self) -> tuple[int, bytearray] | None:
        if self._arrived:
            return self._arrived.popleft()
        if self._error:
            raise self._too_many(self._error)
        if time.monotonic() - self._checked_at >= _CHECK_EVERY:
            self._checked_at = time.monotonic()
            for rank, child in self._children.items():
                if child.exitcode is not None:
                    stop_passing_signals(child.pid)
                    raise RunError(
                        f"rank {rank} died with status {child.exitcode}, perhaps for lack of "
                        "memory. Run the same command again to resume."
                    )
        return None

    def fetch(self, source: int, buffers: list[memoryview]) -> IsDone:
        return _enqueue(self._to_fill[source], buffers)

    def pulse(self, asked: Iterable[int]) -> list[int]:
        return [rank for rank, process in self.watched.items() if process.runs()]

    def give_up(self, rank: int) -> None:
        if child := self._children.pop(rank, None):
            stop_passing_signals(child.pid)
            child.kill()
            child.join(1)

    def close(self) -> None:
        for rank in list(self._children):
            self.give_up(rank)
        for requests in (*self._to_write.values(), *self._to_fill.values()):
            requests.put(None)
        if self._listeners:
            self._listeners[0][1].send(b"end")
        for listener in self._listeners[1:]:
            for side in listener:
                side.close()

    def _too_many(self, error: Exception) -> RunError:
        cause = getattr(error, "strerror", None) or error
        return RunError(f"cannot run {self.size} processes: {cause}. Lower --workers.")

    def _in_background(self, function: Callable[..., None], *args: Any) -> None:
        def run() -> None:
            try:
                function(*args)
            except (ConnectionError, EOFError):  # Rank 0 notices that the other has died.
                pass
            except Exception as error:
                self._error = error

        threading.Thread(target=run, daemon=True).start()

    def _accept_streams(self) -> None:
        """Accept the streams that other ranks open to this one, each on a thread of its own."""
        inside, outside = self._listeners[self.rank]
        with inside, outside:
            while (request := socket.recv_fds(inside, 16, 1))[0] != b"end":
                if not request[1]:
                    raise OSError("Too many open files")
                self._in_background(
                    self._read, int(request[0]), socket.socket(fileno=request[1][0])
                )

    def _write(self, rank: int) -> None:
        near, far = socket.socketpair()
        with near:
            with far:
                socket.send_fds(self._listeners[rank][1], [b"%d" % self.rank], [far.fileno()])
            while self._carry_out(self._to_write[rank], near.sendall):
                pass

    def _read(self, source: int, stream: socket.socket) -> None:
        """Read each header at once, but its arrays only when the receiver has memory for them."""

        def fill(buffer: Any) -> Any:
            view = memoryview(buffer)
            while view:
                if not (count := stream.recv_into(view, 0, socket.MSG_WAITALL)):
                    raise EOFError
                view = view[count:]
            return buffer

        requests = self._to_fill[source]
        with stream:
            while True:
                length, has_buffers = _HEAD.unpack(fill(bytearray(_HEAD.size)))
                self._arrived.append((source, fill(bytearray(length))))
                self.wake.set()
                if has_buffers and not self._carry_out(requests, fill):
                    return

    def _carry_out(self, requests: _Requests, move: Callable[[Any], object]) -> bool:
        """Move the buffers of the next transfer. Return False if there will be no more."""
        if transfer := requests.get():
            buffers, done = transfer
            while buffers:
                move(buffers.pop(0))
            done.set()
            self.wake.set()
        return transfer is not None

    def _run_as_child(
        self, rank: int, parent: int, follow: Callable[["LocalTransport"], None]
    ) -> None:
        """The life of a forked rank. It must not outlive a rank 0 that was killed."""

        def die_with_parent() -> None:
            while os.getppid() == parent:
                time.sleep(_CHECK_EVERY)
            os._exit(1)

        forget_parent()
        self.rank = rank
        self._children = {}
        self.watched = {}
        self._in_background(die_with_parent)
        self._in_background(self._accept_streams)
        follow(self)


def _enqueue(requests: _Requests, buffers: list[Any]) -> IsDone:
    done = threading.Event()
    requests.put((buffers, done))
    return done.is_set
