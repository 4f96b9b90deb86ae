"""The threads that share one lattice. What they compute never depends on how many they are."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from ne_mpi.threads import sweep_threads

T = TypeVar("T")


class _Own(threading.local):
    is_in_pool = False
    seconds_of_helpers = 0.0


_own = _Own()


def core_time() -> float:
    """The CPU seconds of this thread, and of those that have worked for it."""
    return time.thread_time() + _own.seconds_of_helpers


class Pool:
    """Threads that end with the `with` block, so that none is alive when a process forks."""

    def __init__(self) -> None:
        self.size = 1 if _own.is_in_pool else sweep_threads()
        self._executor = ThreadPoolExecutor(max(1, self.size - 1))

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()

    def map(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """The caller takes the first item itself, since waking a thread takes time."""
        if min(self.size, len(items)) <= 1:
            return [function(item) for item in items]

        def timed(item: Any) -> tuple[T, float]:
            _own.is_in_pool = True
            began = time.thread_time()
            try:
                return function(item), time.thread_time() - began
            finally:
                _own.is_in_pool = False

        others = self._executor.map(timed, items[1:])
        results, seconds = zip(timed(items[0]), *others, strict=True)
        _own.seconds_of_helpers += sum(seconds[1:])
        return list(results)

    def split(self, function: Callable[[int, int], object], first: int, end: int) -> None:
        """Call function(first, end) on equal shares of a range."""
        shares = max(1, min(self.size, end - first))
        cuts = [first + (end - first) * k // shares for k in range(shares + 1)]
        self.map(lambda k: function(cuts[k], cuts[k + 1]), range(shares))
