"""Reading a run's folder, live or not. This never writes, and never imports what the run names."""

import logging
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from stat import S_ISDIR
from typing import NamedTuple

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.records import Columns, join_columns, row_numbers
from ne_mpi.storage import checkpoints, lock, row_index, segments
from ne_mpi.storage.checksummed import Contents, DamagedFile, read_checksummed

log = logging.getLogger(__name__)
HEADER = "run.h5"
STOP_FILE = "STOP"
PILOTS = ".pilots"
BULKY = ("configuration", "work")
FILE = "place/file"
ROW = "place/row"
"""Two columns that say where the field of each record lies, if that is asked for."""


@dataclass(frozen=True)
class StoredRun:
    path: Path
    setup: Setup
    imported: bool
    columns: Columns
    """Every sound record once, sorted by chain and index."""
    damaged: dict[Path, str]
    rates: dict[str, float]
    """Evolutions per second of each job that wrote here, oldest first."""
    measured: bool = False
    """Whether `measure` has made it, from fields that were there before."""
    planned: Columns | None = None
    """The chains and indices that it is to have, if these need not be all from 0 on."""
    parts: tuple[Path, ...] = ()
    """The runs from which it was joined, if it was."""
    refused: tuple[str, ...] = ()
    """A sentence for each file that `measure` could not use."""

    @property
    def paths(self) -> tuple[Path, ...]:
        return self.parts or (self.path,)

    @property
    def done(self) -> int:
        return len(self.columns["W"])

    @property
    def lost(self) -> list[str]:
        """A sentence for each damaged file of records, if rows are missing."""
        if self.done >= self.setup.n_ev:
            return []
        return [cause for file, cause in self.damaged.items() if file.name != HEADER]

    def first_gaps(self) -> dict[int, int]:
        """For each chain that has one, the index of the first record that is missing."""
        chain = self.columns["chain"]
        index = self.columns["index"]
        if self.planned is None:
            due = np.arange(len(index)) - np.searchsorted(chain, chain)
            missing = {"chain": chain[index != due], "index": due[index != due]}
        else:
            is_stored = np.isin(row_numbers(self.planned), row_numbers(self.columns))
            missing = {name: self.planned[name][~is_stored] for name in ("chain", "index")}
        last_to_first = np.argsort(-row_numbers(missing))
        return dict(zip(*(missing[name][last_to_first].tolist() for name in missing), strict=True))

    def without_gaps(self) -> Columns:
        """Each chain up to its first missing record, so that quick evolutions are not favoured."""
        chain = self.columns["chain"]
        end = np.full(chain.max(initial=0) + 1, np.inf)
        for number, index in self.first_gaps().items():
            end[number : number + 1] = index
        keep = self.columns["index"] < end[chain]
        return {name: column[keep] for name, column in self.columns.items()}


class FolderContents(NamedTuple):
    """All that a folder holds, as it was written."""

    header: Contents
    rows: Columns
    damaged: dict[Path, str]
    rates: dict[str, float]


def is_run(path: Path) -> bool:
    return (path / HEADER).is_file() or has_records(path)


def has_records(path: Path) -> bool:
    return any((path / segments.FOLDER).glob("*-*-*.h5"))


class Unreadable(InputError):
    """Data that may be sound, but is out of this user's reach."""


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn a failure to look at or below this path into bad input."""
    try:
        yield
    except OSError as error:
        raise Unreadable(
            f"{error.filename or path}: cannot be read: {error.strerror}. Check the path and its "
            "permissions."
        ) from None


def find_runs(path: Path, warn: Callable[[str], None] = log.warning) -> list[Path]:
    """The runs at and below this path, each by one name. `warn` hears of what cannot be searched.

    A run may hold others: a campaign with no output of its own lands in that of its base.
    """
    with readable(path):
        if not path.is_dir():
            raise InputError(f"{path}: is not a folder. Give the output folder of a run.")
        found = []
        seen = set()
        waiting = [path]
        while waiting:
            folder = waiting.pop()
            try:
                if (real := _real_folder(folder)) is None or real in seen:
                    continue
                seen |= {real, *real.parents} if folder is path else {real}  # Never go upward.
                found += [folder] * (holds_run := is_run(folder))
                for child in _children(folder, holds_run):
                    waiting.insert(0 if child.is_symlink() else len(waiting), child)  # Links last.
            except OSError as error:
                if folder is path and not found:
                    raise
                if os.path.lexists(folder):  # Or else a live job has just renamed it.
                    warn(f"{folder}: cannot be read: {error.strerror}. Runs below it are left out.")
    if not found:
        raise InputError(f"{path}: holds no {HEADER}. Give the output folder of a run.")
    return sorted(found)


def _real_folder(path: Path) -> Path | None:
    return path.resolve() if S_ISDIR(path.stat().st_mode) else None


def _children(folder: Path, holds_run: bool) -> list[Path]:
    """Hidden folders, like .git or .snapshot, are searched only if they are runs themselves."""
    own = (segments.FOLDER, checkpoints.FOLDER, lock.FOLDER) if holds_run else ()
    return [
        child
        for child in sorted(folder.iterdir())
        if child.name not in own
        and (not child.name.startswith(".") or os.path.isfile(child / HEADER))
    ]


def read_header(path: Path, damaged: dict[Path, str]) -> Contents:
    """Every file holds the config, so any sound one can stand in for a lost header."""
    if not is_run(path):
        inner = find_runs(path)[0]
        raise InputError(f"{path}: is a campaign. Give one of the runs in it, like {inner}.")
    try:
        return read_checksummed(path / HEADER)
    except (DamagedFile, FileNotFoundError):
        damaged[path / HEADER] = f"{path / HEADER}: is damaged or missing."
    for folder in (segments.FOLDER, checkpoints.FOLDER):
        for other in sorted((path / folder).glob("*.h5"), reverse=True):
            try:
                return read_checksummed(other)
            except DamagedFile:
                continue
    raise InputError(f"{path / HEADER}: is damaged, and no other file is sound. Remove the folder.")


def read_run(path: Path, skip: Collection[str] = BULKY, with_places: bool = False) -> StoredRun:
    header, rows, damaged, rates = read_records(path, skip, with_places)
    planned = row_index.from_datasets(header.arrays)
    rows = row_index.numbered(rows, planned)
    _, order = np.unique(row_numbers(rows), return_index=True)
    columns = {name: column[order] for name, column in rows.items()}
    imported = bool(header.attributes.get("imported"))
    measured = bool(header.attributes.get(row_index.MEASURED))
    refused = row_index.refusals_in(header.arrays)
    return StoredRun(
        path,
        header.setup,
        imported,
        columns,
        damaged,
        rates,
        measured,
        planned or None,
        (),
        refused,
    )


def read_records(
    path: Path, skip: Collection[str] = BULKY, with_places: bool = False
) -> FolderContents:
    with readable(path):
        return _read_records(path, skip, with_places)


def _read_records(path: Path, skip: Collection[str], with_places: bool) -> FolderContents:
    damaged: dict[Path, str] = {}
    header = read_header(path, damaged)
    if os.path.lexists(records := path / segments.FOLDER):
        for file in records.iterdir():  # A glob would take an unreadable folder for an empty one.
            if file.suffix == ".h5" and file.is_symlink() and not file.exists():
                damaged[file] = f"{file}: is a link to a file that is gone."
    parts = []
    rates = {}
    for file, segment in segments.read_segments(path, damaged, skip):
        if segment.setup.differences(header.setup):
            damaged[file] = f"{file}: belongs to another run."
            continue
        rows = np.cumsum(segment.arrays["index"] % header.setup.measurement.save_every == 0) - 1
        places = {FILE: np.full(len(rows), file), ROW: rows} if with_places else {}
        parts.append(segment.arrays | places)
        job = segment.attributes
        rates[job["job"]] = float(job["job_records"] / job["job_seconds"])
    empty = {"chain": np.zeros(0, int), "index": np.zeros(0, int), "W": np.zeros(0)}
    return FolderContents(header, join_columns(parts) if parts else empty, damaged, rates)
