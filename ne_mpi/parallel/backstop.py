"""The last resort: ending a process that a signal or the clock has told to stop, or that hangs.

A run normally stops long before, with checkpoints. This is for when rank 0 itself is held up, by
a dead file server or inside MPI. It is never used on a plain Python caller, who owns the process.
"""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, Protocol

from ne_mpi.parallel.launcher import launched_rank
from ne_mpi.parallel.stopping import WORK_LEFT, Deadline, signalled
from ne_mpi.parallel.watch import patience, ticks

_LONGEST_WAIT = 1.6  # Times the patience.
AGAIN = "Finished data is safe. Run the same command again to resume."


class Mpi(Protocol):
    call: object | None

    def abort(self, message: str, status: int = 1) -> NoReturn: ...


def end_process(message: str, status: int, first: Callable[[], None] | None = None) -> NoReturn:
    """Neither the message nor `first` can hold it up for long."""

    def last_words() -> None:
        with suppress(OSError, ValueError):
            print(message, end="\n" if message else "", file=sys.stderr, flush=True)

    for action in filter(None, (last_words, first)):
        thread = threading.Thread(target=action, daemon=True)
        thread.start()
        thread.join(4)
    os._exit(status)


class Backstop:
    """A thread that watches the main one, which cannot notice that it hangs itself."""

    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self.mpi: Mpi | None = None
        self._over = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        self._over.set()

    def _watch(self) -> None:
        """Rank 0 has the shortest limit, so that its message is the one that the user sees."""
        rank = launched_rank()
        limit = _LONGEST_WAIT * patience() * (1.1 if rank else 1)
        since_signal = since_deadline = in_call = 0.0
        call = None
        for elapsed in ticks(self._over):
            if signalled():
                since_signal += elapsed
            if time.time() > self.deadline.stop:
                since_deadline += elapsed
            before = call
            call = self.mpi.call if self.mpi else None
            in_call = in_call + elapsed if call and call is before else 0.0
            is_late = since_deadline > limit and time.time() > self.deadline.limit
            if is_late or since_signal > limit:
                self._end(f"rank {rank} could not stop in time, and ends now. {AGAIN}", WORK_LEFT)
            if in_call > limit:
                self._end(f"rank {rank} hangs inside MPI, perhaps for a lost node. {AGAIN}")

    def _end(self, text: str, status: int = 1) -> NoReturn:
        if self.mpi:
            self.mpi.abort(f"ne-mpi: {text}", status)
        end_process(f"ne-mpi: {text}", status)
