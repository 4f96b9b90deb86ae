"""Rank 0's part in any job: it alone writes records, and it watches the clock and the stop file."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ne_mpi.atomic import TEMPORARY
from ne_mpi.parallel.communicator import Communicator
from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.stopping import signalled
from ne_mpi.parallel.work import Work
from ne_mpi.production.progress import Progress
from ne_mpi.records import Columns
from ne_mpi.storage import folder
from ne_mpi.storage.lock import FOLDER as LOCKS
from ne_mpi.storage.lock import Lock, Part
from ne_mpi.storage.segments import SegmentWriter

T = TypeVar("T")
_STOP_FILE_EVERY = 0.5


@dataclass(frozen=True)
class Options:
    part: Part
    deadline: float
    bar: bool

    def time_is_up(self) -> bool:
        return signalled() or time.time() >= self.deadline


class RunController:
    def __init__(
        self,
        comm: Communicator,
        lock: Lock,
        options: Options,
        writer: SegmentWriter,
        progress: Progress,
    ) -> None:
        self._comm = comm
        self._lock = lock
        self._options = options
        self._writer = writer
        self._progress = progress
        self._looked_at = time.monotonic()

    def run(self, todo: dict[int, Todo], make_work: Callable[[], Work]) -> bool:
        """Store the records of these chains, and return whether all are done."""
        with self._storing():
            return self._comm.schedule(todo, make_work, self.gather, self._must_stop)

    def for_each(
        self,
        make_function: Callable[[], Callable[[Any], T]],
        items: Sequence[Any],
        gather: Callable[[int, T], None],
    ) -> bool:
        """As `Communicator.for_each`, with the clock, the stop file and the saving of a run."""
        with self._storing():
            return self._comm.for_each(make_function, items, gather, self._must_stop)

    def gather(self, columns: Columns) -> None:
        self._writer.add(columns)
        self._progress.add(columns["W"])

    def is_save_due(self) -> bool:
        return self._writer.is_due()

    def save(self, is_last: bool) -> None:
        self._lock.check()
        self._writer.flush()

    @contextmanager
    def _storing(self) -> Iterator[None]:
        """First remove what earlier jobs have left. At the end save, whatever has happened."""
        (self._writer.run / folder.STOP_FILE).unlink(missing_ok=True)
        if self._lock.is_alone():
            for path in self._writer.run.glob(f"*/.*{TEMPORARY}"):
                if path.parent.name != LOCKS:  # A job that is just starting may be writing there.
                    path.unlink(missing_ok=True)
        try:
            yield
        finally:
            with closing(self._progress):
                self.save(is_last=True)

    def _must_stop(self) -> bool:
        """Show the progress, save if that is due, and look at the clock and the stop file."""
        self._progress.tick()
        if self.is_save_due():
            self.save(is_last=False)
        if (now := time.monotonic()) - self._looked_at >= _STOP_FILE_EVERY:
            self._looked_at = now
            self._lock.check()
            if Path(self._writer.run, folder.STOP_FILE).exists():
                return True
        return time.time() >= self._options.deadline
