"""Reasons to stop before the end: the clock first, and signals as a second line of defence."""

import logging
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ne_mpi.errors import InputError
from ne_mpi.keys.document import Node
from ne_mpi.keys.values import duration

WORK_LEFT = 75
_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
_DOUBTFUL_SECONDS = 60
_REMIND_EVERY = 0.2  # Seconds.
_received: set[int] = set()
_followers: set[int] = set()
"""Processes that get our signals too."""
_is_overdue: Callable[[], bool] = bool
"""Whether a signal should now raise `Stopped`. Outside `stopping_within` it never does."""
log = logging.getLogger(__name__)


class Deadline(NamedTuple):
    """Two Unix times: when to stop, so that checkpoints are written before the limit."""

    stop: float = math.inf
    limit: float = math.inf


class Stopped(KeyboardInterrupt):
    """A signal has ended work that keeps no checkpoints."""


def signalled() -> bool:
    return bool(_received)


def received_signals() -> frozenset[int]:
    return frozenset(_received)


def note_signals(numbers: frozenset[int]) -> None:
    """Act on the signals that another rank has received."""
    _received.update(numbers)


def pass_signals_to(pid: int) -> None:
    """A scheduler or `kill` may signal only the first of our local processes."""
    _followers.add(pid)


def stop_passing_signals(pid: int) -> None:
    _followers.discard(pid)


def forget_parent() -> None:
    """Drop the parent's handlers in a forked process, which stops when rank 0 tells it to."""
    global _is_overdue
    _followers.clear()
    _is_overdue = bool


def _handle(number: int, _frame: object) -> None:
    if number not in _received:
        _received.add(number)
        for pid in tuple(_followers):
            with suppress(OSError):
                os.kill(pid, number)
    if _is_overdue():
        raise Stopped


@contextmanager
def stopping_within(seconds: float) -> Iterator[None]:
    """Raise `Stopped` in this block, wherever it has got to so long after a signal.

    That needs no checks in a model's loops, or in a user's code. Use it inside `catching_signals`.
    """
    global _is_overdue
    if signalled():
        raise Stopped
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    due: float | None = None

    def is_overdue() -> bool:
        nonlocal due
        if due is None:
            due = time.monotonic() + seconds
            threading.Thread(target=remind, daemon=True).start()
        # Leave the `finally` blocks alone that an earlier `Stopped` is passing through.
        return time.monotonic() >= due and not isinstance(sys.exception(), KeyboardInterrupt)

    def remind() -> None:
        """Again and again, since Python drops an exception that arises in a destructor."""
        while True:
            time.sleep(_REMIND_EVERY)
            with reminding:
                if _is_overdue is not is_overdue:
                    return
                signal.pthread_kill(main_thread, min(_received))

    main_thread = threading.get_ident()
    reminding = threading.Lock()  # So that no reminder comes after the block.
    before = _is_overdue
    try:
        _is_overdue = is_overdue
        yield
    finally:
        _is_overdue = before
        with reminding:
            pass


@contextmanager
def catching_signals() -> Iterator[None]:
    """Turn SIGTERM, SIGUSR1 and Ctrl-C into `signalled()`, and outlive the terminal.

    Ctrl-C is meant for this call. The other two are meant for the process, and are remembered.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, _handle) for number in _SIGNALS}
    before[signal.SIGHUP] = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _received.discard(signal.SIGINT)


def own_deadline(time_limit: float | None, began: float) -> Deadline:
    return _before(began, time_limit, least_margin=1.5) if time_limit else Deadline()


def slurm_deadline() -> Deadline:
    if (left := _slurm_seconds_left()) == math.inf:
        return Deadline()
    log.info("SLURM ends this job in %.0f s. The run will stop before that.", left)
    return _before(time.time(), left, least_margin=10)


def _before(began: float, seconds: float, least_margin: float) -> Deadline:
    """Leave a twentieth of the time for the checkpoints, within bounds."""
    margin = min(max(seconds / 20, least_margin), 120, seconds / 2)
    return Deadline(began + seconds - margin, began + seconds)


def _slurm_seconds_left() -> float:
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return math.inf
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    left = int(end) - time.time() if end.isdecimal() else 0
    # The variable goes stale when a job is extended or suspended, or submits another.
    if left > _DOUBTFUL_SECONDS:
        return left
    # The last task of an array has the number of the whole array, so name the task.
    if task := os.environ.get("SLURM_ARRAY_TASK_ID"):
        job = f"{os.environ.get('SLURM_ARRAY_JOB_ID', job)}_{task}"
    with suppress(OSError, subprocess.SubprocessError, InputError):
        command = ["squeue", "-h", "-j", job, "-o", "%L"]
        seconds = left / 4 if left > 0 else 20
        asked = subprocess.run(command, capture_output=True, text=True, timeout=seconds, check=True)
        if asked.stdout.strip() == "UNLIMITED":
            return math.inf
        return duration("time left", Node(asked.stdout, "squeue"))
    return int(end) - time.time() if left > 0 else math.inf
