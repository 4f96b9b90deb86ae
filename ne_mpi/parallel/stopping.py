"""Reasons to stop before the end: the clock first, and signals as a second line of defence."""

import logging
import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ne_mpi.config.document import Node
from ne_mpi.config.values import duration
from ne_mpi.errors import InputError

WORK_LEFT = 75
_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
_DOUBTFUL_SECONDS = 60
_received: set[int] = set()
log = logging.getLogger(__name__)


class Deadline(NamedTuple):
    """Two Unix times: when to stop, so that checkpoints are written before the limit."""

    stop: float = math.inf
    limit: float = math.inf


def signalled() -> bool:
    return bool(_received)


def received_signals() -> frozenset[int]:
    return frozenset(_received)


def note_signals(numbers: frozenset[int]) -> None:
    """Those that another rank has received."""
    _received.update(numbers)


@contextmanager
def catching_signals() -> Iterator[None]:
    """Turn SIGTERM, SIGUSR1 and Ctrl-C into `signalled()`, and outlive the terminal.

    Ctrl-C is meant for this call. The other two are meant for the process, and are remembered.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, lambda n, _: _received.add(n)) for number in _SIGNALS}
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
        command, seconds = ["squeue", "-h", "-j", job, "-o", "%L"], left / 4 if left > 0 else 20
        asked = subprocess.run(command, capture_output=True, text=True, timeout=seconds, check=True)
        if asked.stdout.strip() == "UNLIMITED":
            return math.inf
        return duration("time left", Node(asked.stdout, "squeue"))
    return int(end) - time.time() if left > 0 else math.inf
