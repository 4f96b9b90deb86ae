"""Rank 0's part in any job: it alone writes records, and it watches the clock and the stop file."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from ne_mpi.errors import InputError, RunError
from ne_mpi.parallel.coordinator import Coordinator
from ne_mpi.parallel.loop import drive
from ne_mpi.parallel.messages import Todo
from ne_mpi.parallel.post import Post
from ne_mpi.parallel.stopping import signalled
from ne_mpi.parallel.team import Team
from ne_mpi.parallel.work import Work
from ne_mpi.production.progress import Progress
from ne_mpi.records import Columns
from ne_mpi.storage import folder
from ne_mpi.storage.atomic import TEMPORARY
from ne_mpi.storage.lock import FOLDER as LOCKS
from ne_mpi.storage.lock import Lock, Part
from ne_mpi.storage.segments import SegmentWriter
from ne_mpi.threads import set_sweep_threads, sweep_threads

_STOP_FILE_EVERY = 0.5


@dataclass(frozen=True)
class Options:
    part: Part
    deadline: float
    bar: bool

    def time_is_up(self) -> bool:
        return signalled() or time.time() >= self.deadline


class Foreman:
    def __init__(
        self, team: Team, lock: Lock, options: Options, writer: SegmentWriter, progress: Progress
    ) -> None:
        self._team = team
        self._lock = lock
        self._options = options
        self._writer = writer
        self._progress = progress
        self._looked_at = time.monotonic()

    def run(self, todo: dict[int, Todo], make_work: Callable[[], Work]) -> bool:
        """Return whether all is done. `make_work` is sent to every rank, and called there."""
        team = self._team
        coordinator = Coordinator(team.size, todo, team.post.send, self.gather)
        self._clear_leftovers()
        try:
            if coordinator.remaining:
                team.call_others(_take_part, make_work, sweep_threads())
                drive(team.post, make_work(), coordinator, lambda: self._chores(coordinator))
        except InputError as error:  # Other ranks are at work, so this must end them all.
            raise RunError(str(error)) from None
        finally:
            with closing(self._progress):
                self.save(is_last=True)
        return not coordinator.remaining

    def gather(self, columns: Columns) -> None:
        self._writer.add(columns)
        self._progress.add(columns["W"])

    def is_save_due(self) -> bool:
        return self._writer.is_due()

    def save(self, is_last: bool) -> None:
        self._lock.check()
        self._writer.flush()

    def _clear_leftovers(self) -> None:
        """Those of earlier jobs."""
        (self._writer.run / folder.STOP_FILE).unlink(missing_ok=True)
        if self._lock.is_alone():
            for path in self._writer.run.glob(f"*/.*{TEMPORARY}"):
                if path.parent.name != LOCKS:  # A job that is just starting may be writing there.
                    path.unlink(missing_ok=True)

    def _chores(self, coordinator: Coordinator) -> None:
        """What rank 0 does between letters. The file system is asked only now and then."""
        now = time.monotonic()
        self._progress.tick()
        if self.is_save_due():
            self.save(is_last=False)
        if time.time() >= self._options.deadline:
            coordinator.halt()
        if now - self._looked_at >= _STOP_FILE_EVERY:
            self._looked_at = now
            self._lock.check()
            if Path(self._writer.run, folder.STOP_FILE).exists():
                coordinator.halt()


def _take_part(post: Post, make_work: Callable[[], Work], threads: int) -> None:
    set_sweep_threads(threads)
    drive(post, make_work())
