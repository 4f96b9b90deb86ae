"""Records on disk: a few files of many evolutions each, in their order of arrival."""

import time
from collections.abc import Collection, Iterator
from pathlib import Path

from ne_mpi.config.settings import Settings
from ne_mpi.records import Columns, join_columns
from ne_mpi.storage.sealed import Contents, DamagedFile, read_sealed, write_sealed

FOLDER = "records"
_FULL_BYTES = 2 * 2**20
_MOST_BYTES = 32 * 2**20
_SOON_SECONDS = 2.0


class SegmentWriter:
    """Replaces its last file with a longer one until that is full, then begins the next.

    So neither the cost of a write nor the number of files grows with the number of writes.
    """

    def __init__(self, run: Path, settings: Settings, job: str) -> None:
        self._folder, self._settings, self._job = run / FOLDER, settings, job
        self._parts: list[Columns] = []
        self._number = self._bytes = self._unsaved_bytes = self._records = 0
        self._began = self._saved_at = time.monotonic()

    def add(self, columns: Columns) -> None:
        size = sum(column.nbytes for column in columns.values())
        self._parts.append(columns)
        self._bytes += size
        self._unsaved_bytes += size
        self._records += len(columns["W"])

    def is_due(self) -> bool:
        # Bulky records wait for the checkpoint interval, or each would get a file of its own.
        wait = self._settings.checkpoint_every
        if self._unsaved_bytes < _FULL_BYTES:
            wait = min(wait, _SOON_SECONDS)
        waited = time.monotonic() - self._saved_at
        return self._unsaved_bytes > 0 and (waited >= wait or self._bytes >= _MOST_BYTES)

    def flush(self) -> None:
        if not self._unsaved_bytes:
            return
        self._parts = [join_columns(self._parts)]
        write_sealed(
            self._folder / f"{self._job}-{self._number:06d}.h5",
            self._settings,
            self._parts[0],
            job=self._job,
            job_records=self._records,
            job_seconds=time.monotonic() - self._began,
        )
        self._unsaved_bytes, self._saved_at = 0, time.monotonic()
        if self._bytes >= _FULL_BYTES:
            self._parts, self._bytes, self._number = [], 0, self._number + 1


def read_segments(
    run: Path, damaged: dict[Path, str], skip: Collection[str] = ()
) -> Iterator[tuple[Path, Contents]]:
    """The sound segments, oldest job first. The others are entered in `damaged`, with the cause."""
    for path in sorted((run / FOLDER).glob("[!.]*.h5")):
        try:
            yield path, read_sealed(path, skip)
        except DamagedFile as error:
            damaged[path] = str(error)
        except FileNotFoundError:  # A job has just set it aside.
            continue
