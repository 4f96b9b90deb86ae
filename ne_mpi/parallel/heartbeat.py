"""Noticing ranks that have gone silent, and ending a process that hangs.

The heartbeat has a thread of its own, so that a long kernel call, a compile or a slow disk is not
taken for silence. Rank 0 listens to all other ranks, and they listen to rank 0.
"""

import logging
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NoReturn, Protocol

from ne_mpi.errors import InputError
from ne_mpi.parallel.launcher import launched_rank
from ne_mpi.parallel.stopping import WORK_LEFT, Deadline, signalled
from ne_mpi.parallel.transport import Transport

TIMEOUT_VARIABLE = "NE_MPI_PATIENCE"
_SEEN_RUNNING = 20  # Times the timeout, for a process whose own code blocks all Python threads.
_CUT_OFF = 100  # Times the timeout, before a rank that hears nobody stops waiting.
_SECONDS_PER_ANSWER = 0.02  # That rank 0 may need for each rank while it compiles.
_LONGEST_WAIT = 1.6  # Times the timeout.
AGAIN = "Finished data is safe. Run the same command again to resume."
log = logging.getLogger(__name__)


def silence_timeout() -> float:
    """The seconds of silence after which a rank is lost. All other waits are set by it."""
    text = os.environ.get(TIMEOUT_VARIABLE) or "30"
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 1 <= seconds <= 10**6:
        raise InputError(
            f"{TIMEOUT_VARIABLE} is {text!r}. Set it to 1 to 1000000 seconds, or unset it."
        )
    return seconds


def ticks(until: threading.Event) -> Iterator[float]:
    """The seconds since the last tick, but few for a time in which this thread could not run."""
    longest = silence_timeout() / 6
    before = time.monotonic()
    while not until.wait(min(longest / 10, 0.5)):
        now = time.monotonic()
        yield min(now - before, longest)
        before = now


class Heartbeat:
    """A thread that exchanges signs of life. On rank 0 it collects the silent ranks in `lost`."""

    def __init__(self, transport: Transport, end_job: Callable[[str], None] | None = None) -> None:
        """A rank that finds rank 0 silent calls `end_job` with a message."""
        self.lost: frozenset[int] = frozenset()
        self.is_hurried = False
        """A job that is stopping has less time to wait."""
        self._transport = transport
        self._end_job = end_job
        self._over = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if not self._thread and self._transport.watched:
            self._over.clear()
            watch = self._watch_rank_0 if self._transport.rank else self._watch_the_others
            self._thread = threading.Thread(target=watch, daemon=True)
            self._thread.start()

    def stop(self) -> None:
        if self._thread:
            self._over.set()
            self._thread.join()
            self._thread = None

    def _watch_the_others(self) -> None:
        silence = dict.fromkeys(self._transport.watched.keys() - self.lost, 0.0)
        for elapsed in ticks(self._over):
            heard = set(self._transport.pulse(()))
            limit = silence_timeout() / 3 if self.is_hurried else silence_timeout()
            silence = {rank: 0.0 if rank in heard else s + elapsed for rank, s in silence.items()}
            for rank in [rank for rank, s in silence.items() if self._is_silent(rank, s, limit)]:
                log.warning("%s. The job goes on without it.", self._name(rank, silence.pop(rank)))
                self.lost |= {rank}
                self._transport.wake.set()

    def _watch_rank_0(self) -> None:
        """End the job if rank 0 is silent, unless other hosts are too: then we are cut off."""
        transport = self._transport
        silence = 0.0
        in_company = 0.0
        # Rank 0 times out first and rank 1 next, so that the user sees one message.
        limit = silence_timeout() * (1.2 if transport.rank == 1 else 1.3)
        limit += _SECONDS_PER_ANSWER * transport.size
        for elapsed in ticks(self._over):
            is_worried = silence > limit / 3
            heard = set(transport.pulse([0, *transport.witnesses] if is_worried else [0]))
            if 0 in heard:
                silence = in_company = 0.0
                continue
            silence += elapsed
            if in_company or (heard and is_worried) or not transport.witnesses:
                in_company += elapsed
            is_sure = in_company > limit / 3 or silence > _CUT_OFF * limit
            if self._end_job and is_sure and self._is_silent(0, silence, limit):
                self._end_job(
                    f"ne-mpi: {self._name(0, silence)}, so rank {transport.rank} ends the job. Run "
                    "the same command again to resume. If it was only slow, raise "
                    f"{TIMEOUT_VARIABLE}."
                )

    def _is_silent(self, rank: int, seconds: float, limit: float) -> bool:
        """A process that is seen to run on this node gets much longer."""
        if seconds <= limit:
            return False
        return seconds > _SEEN_RUNNING * limit or not self._transport.watched[rank].runs()

    def _name(self, rank: int, seconds: float) -> str:
        return f"rank {rank} ({self._transport.watched[rank]}) has been silent for {seconds:.0f} s"


class _Abortable(Protocol):
    call: object | None

    def abort(self, message: str, status: int = 1) -> NoReturn: ...


def end_process(message: str, status: int, first: Callable[[], None] | None = None) -> NoReturn:
    """Print the message, call `first`, and exit, even if those two hang."""

    def print_message() -> None:
        with suppress(OSError, ValueError):
            print(message, end="\n" if message else "", file=sys.stderr, flush=True)

    for action in filter(None, (print_message, first)):
        thread = threading.Thread(target=action, daemon=True)
        thread.start()
        thread.join(4)
    os._exit(status)


class Watchdog:
    """A thread that ends the process if it hangs, or fails to stop for a signal or the clock.

    A run normally stops long before, with checkpoints. This is for a rank that is held up by a dead
    file server or inside MPI. A Python caller without MPI owns its process, and gets no watchdog.
    """

    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self.mpi: _Abortable | None = None
        self._over = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        self._over.set()

    def _watch(self) -> None:
        """Rank 0 has the shortest limit, so that its message is the one that the user sees."""
        rank = launched_rank()
        limit = _LONGEST_WAIT * silence_timeout() * (1.1 if rank else 1)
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
