"""Reasons to stop before the end: the clock first, and signals as a second line of defence."""

import logging
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ne_mpi.config.document import Node
from ne_mpi.config.values import duration
from ne_mpi.errors import InputError

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
_received: list[int] = []
log = logging.getLogger(__name__)


def signalled() -> bool:
    return bool(_received)


@contextmanager
def catching_signals() -> Iterator[None]:
    """Turn SIGTERM, SIGUSR1 and Ctrl-C into `signalled()`."""
    _received.clear()
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = [signal.signal(number, lambda n, _: _received.append(n)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def find_deadline(time_limit: float | None, began: float) -> float:
    """The Unix time at which to stop, so that checkpoints are written before either limit."""
    deadlines = [float("inf")]
    if time_limit:
        deadlines.append(began + time_limit - _margin(time_limit, least=1.5))
    if (left := _slurm_seconds_left()) is not None:
        log.info("SLURM ends this job in %.0f s. The run will stop before that.", left)
        deadlines.append(time.time() + left - _margin(left, least=10))
    return min(deadlines)


def _margin(seconds: float, least: float) -> float:
    return min(max(seconds / 20, least), 120, seconds / 2)


def _slurm_seconds_left() -> float | None:
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return None
    if (end := os.environ.get("SLURM_JOB_END_TIME", "")).isdigit():
        return int(end) - time.time()
    # The last task of an array has the number of the whole array, so name the task.
    if task := os.environ.get("SLURM_ARRAY_TASK_ID"):
        job = f"{os.environ.get('SLURM_ARRAY_JOB_ID', job)}_{task}"
    with suppress(OSError, subprocess.SubprocessError, InputError):  # Also for UNLIMITED.
        command = ["squeue", "-h", "-j", job, "-o", "%L"]
        answer = subprocess.run(command, capture_output=True, text=True, timeout=20, check=True)
        return duration("time left", Node(answer.stdout, "squeue"))
    return None
