"""Noticing ranks that have gone silent.

Signs of life have a thread of their own, so that a long kernel call, a compile or a slow disk is
not taken for silence. Rank 0 watches all others, and they watch rank 0.
"""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator

from ne_mpi.errors import InputError
from ne_mpi.parallel.transport import Transport

PATIENCE = "NE_MPI_PATIENCE"
_SEEN_RUNNING = 20  # Times the patience, for a process whose own code blocks all Python threads.
_CUT_OFF = 100  # Times the patience, before a rank that hears nobody stops waiting.
_SECONDS_PER_ANSWER = 0.02  # That rank 0 may need for each rank while it compiles.
log = logging.getLogger(__name__)


def patience() -> float:
    """The seconds of silence after which a rank is lost. All other waits are set by it."""
    text = os.environ.get(PATIENCE) or "30"
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 1 <= seconds <= 10**6:
        raise InputError(f"{PATIENCE} is {text!r}. Set it to 1 to 1000000 seconds, or unset it.")
    return seconds


def ticks(until: threading.Event) -> Iterator[float]:
    """The seconds since the last tick, but few for a time in which this thread could not run."""
    longest = patience() / 6
    before = time.monotonic()
    while not until.wait(min(longest / 10, 0.5)):
        now = time.monotonic()
        yield min(now - before, longest)
        before = now


class Watch:
    def __init__(self, transport: Transport, end_job: Callable[[str], None] | None = None) -> None:
        """`end_job` is for the ranks that watch rank 0."""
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
            limit = patience() / 3 if self.is_hurried else patience()
            silence = {rank: 0.0 if rank in heard else s + elapsed for rank, s in silence.items()}
            for rank in [rank for rank, s in silence.items() if self._is_silent(rank, s, limit)]:
                log.warning("%s. The job goes on without it.", self._name(rank, silence.pop(rank)))
                self.lost |= {rank}
                self._transport.wake.set()

    def _watch_rank_0(self) -> None:
        """A rank that cannot reach third hosts either is itself cut off, and lets the job live."""
        transport = self._transport
        silence = 0.0
        in_company = 0.0
        # Rank 0 has the first word, and rank 1 speaks for the others.
        limit = patience() * (1.2 if transport.rank == 1 else 1.3)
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
                    f"the same command again to resume. If it was only slow, raise {PATIENCE}."
                )

    def _is_silent(self, rank: int, seconds: float, limit: float) -> bool:
        """A process that is seen to run on this node gets much longer."""
        if seconds <= limit:
            return False
        return seconds > _SEEN_RUNNING * limit or not self._transport.watched[rank].runs()

    def _name(self, rank: int, seconds: float) -> str:
        return f"rank {rank} ({self._transport.watched[rank]}) has been silent for {seconds:.0f} s"
