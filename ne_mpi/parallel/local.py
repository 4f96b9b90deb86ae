"""The transport between processes of one machine. It never imports MPI."""

import multiprocessing
import os
import resource
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ne_mpi.errors import RunError

_CHECK_EVERY = 0.2


class LocalTransport:
    """Rank 0 forks the others, so they inherit its kernels and need no `__main__` guard."""

    def __init__(self, size: int) -> None:
        self.rank, self.size, self.wake = 0, size, threading.Event()
        self.ranks_on_node = size
        self._arrived: deque[Any] = deque()
        self._queues: list[Any] = []
        self._children: list[Any] = []
        self._checked_at = 0.0
        self._listener: threading.Thread | None = None

    def start(self, follow: Callable[["LocalTransport"], None]) -> None:
        if self._queues or self.size == 1:
            return
        context = multiprocessing.get_context("fork")
        with suppress(OSError, ValueError):  # Each process takes about four descriptors.
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        try:
            self._queues = [context.Queue() for _ in range(self.size)]
            for rank in range(1, self.size):
                child = context.Process(target=self._become, args=(rank, os.getpid(), follow))
                child.start()
                self._children.append(child)
        except OSError as error:
            raise RunError(
                f"cannot start {self.size} processes: {error.strerror}. Lower --workers."
            ) from None
        self._listen()

    def send(self, rank: int, item: Any) -> None:
        self._queues[rank].put(item)

    def receive(self) -> Any:
        if self._arrived:
            return self._arrived.popleft()
        if time.monotonic() - self._checked_at >= _CHECK_EVERY:
            self._checked_at = time.monotonic()
            for rank, child in enumerate(self._children, 1):
                if child.exitcode is not None:
                    raise RunError(
                        f"rank {rank} died with status {child.exitcode}, perhaps for lack of "
                        "memory. Run the same command again to resume."
                    )
        return None

    def is_sending(self) -> bool:
        return False

    def close(self) -> None:
        if self._listener:
            self._queues[0].put(None)
            self._listener.join(0.5)  # A child that died mid-letter would block it for ever.
        for child in self._children:
            child.kill()
            child.join()
        for queue in self._queues:
            queue.cancel_join_thread()
            queue.close()

    def _listen(self) -> None:
        def listen() -> None:
            for item in iter(self._queues[self.rank].get, None):
                self._arrived.append(item)
                self.wake.set()

        self._listener = threading.Thread(target=listen, daemon=True)
        self._listener.start()

    def _become(self, rank: int, parent: int, follow: Callable[["LocalTransport"], None]) -> None:
        def die_with_parent() -> None:
            while os.getppid() == parent:
                time.sleep(_CHECK_EVERY)
            os._exit(1)

        self.rank, self._children = rank, []
        threading.Thread(target=die_with_parent, daemon=True).start()
        self._listen()
        follow(self)
