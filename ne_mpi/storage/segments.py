"""Records on disk: a few files of many evolutions each, in their order of arrival."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.records import Columns
from ne_mpi.storage.checksummed import (
    Contents,
    DamagedFile,
    is_saved,
    read_checksummed,
    write_checksummed,
)

FOLDER = "records"
_FULL_BYTES = 2 * 2**20
_MOST_BYTES = 32 * 2**20
_SOON_SECONDS = 2.0


class SegmentWriter:
    """Replaces its last file with a longer one until that is full, then begins the next.

    So neither the cost of a write nor the number of files grows with the number of writes.
    """

    def __init__(self, run: Path, setup: Setup, job: str, **attributes: Any) -> None:
        self.run = run
        self._attributes = attributes
        self._folder = run / FOLDER
        self._setup = setup
        self._job = job
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)
        self._number = self._bytes = self._unsaved_bytes = self._records = 0
        self._began = self._saved_at = time.monotonic()

    def add(self, columns: Columns) -> None:
        size = sum(column.nbytes for column in columns.values())
        for name, column in columns.items():
            self._parts[name].append(column)
        self._bytes += size
        self._unsaved_bytes += size
        self._records += len(columns["W"])
        if self._bytes >= _MOST_BYTES:  # Large configurations must not wait for each other.
            self.flush()

    def is_due(self) -> bool:
        # Bulky records wait for the checkpoint interval, or each would get a file of its own.
        wait = self._setup.checkpoint_every
        if self._unsaved_bytes < _FULL_BYTES:
            wait = min(wait, _SOON_SECONDS)
        return self._unsaved_bytes > 0 and time.monotonic() - self._saved_at >= wait

    def flush(self) -> None:
        if not self._unsaved_bytes:
            return
        for name, parts in self._parts.items():
            if not is_saved(name):  # One write is quicker than many, and the copy is small.
                parts[:] = [np.concatenate(parts)]
        write_checksummed(
            self._folder / f"{self._job}-{self._number:06d}.h5",
            self._setup,
            self._parts,
            job=self._job,
            job_records=self._records,
            job_seconds=time.monotonic() - self._began,
            **self._attributes,
        )
        self._unsaved_bytes = 0
        self._saved_at = time.monotonic()
        if self._bytes >= _FULL_BYTES:
            self._parts.clear()
            self._bytes = 0
            self._number = self._number + 1


def read_segments(
    run: Path, damaged: dict[Path, str], skip: Collection[str] = ()
) -> Iterator[tuple[Path, Contents]]:
    """The sound segments, oldest job first. The others are entered in `damaged`, with the cause."""
    for path in sorted((run / FOLDER).glob("[!.]*.h5")):
        try:
            yield path, read_checksummed(path, skip)
        except DamagedFile as error:
            damaged[path] = str(error)
        except FileNotFoundError:  # A job has just set it aside.
            continue
