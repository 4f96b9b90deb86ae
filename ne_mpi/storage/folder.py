"""Reading a run's folder, live or not. This never writes, and never imports what the run names."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.errors import InputError
from ne_mpi.records import Columns, join_columns
from ne_mpi.storage import checkpoints, segments
from ne_mpi.storage.sealed import Contents, DamagedFile, read_sealed

HEADER = "run.h5"
STOP_FILE = "STOP"
BULKY = ("configuration", "work")


@dataclass(frozen=True)
class StoredRun:
    path: Path
    settings: Settings
    imported: bool
    columns: Columns
    """Every sound record once, sorted by chain and index."""
    damaged: dict[Path, str]
    rates: dict[str, float]
    """Evolutions per second of each job that wrote here, oldest first."""

    @property
    def done(self) -> int:
        return len(self.columns["W"])

    def without_gaps(self) -> Columns:
        """Each chain up to its first missing record, so that quick evolutions are not favoured."""
        chain, index = self.columns["chain"], self.columns["index"]
        keep = index == np.arange(len(index)) - np.searchsorted(chain, chain)
        return {name: column[keep] for name, column in self.columns.items()}


def is_run(path: Path) -> bool:
    return (path / HEADER).is_file() or any((path / segments.FOLDER).glob("*-*-*.h5"))


def find_runs(path: Path) -> list[Path]:
    """A run, or all runs of a campaign's folder."""
    if is_run(path):
        return [path]
    if not path.is_dir():
        raise InputError(f"{path}: is not a folder. Give the output folder of a run.")
    if not (runs := sorted(child for child in path.iterdir() if is_run(child))):
        raise InputError(f"{path}: holds no {HEADER}. Give the output folder of a run.")
    return runs


def read_header(path: Path, damaged: dict[Path, str]) -> Contents:
    """Every file holds the config, so any sound one can stand in for a lost header."""
    if find_runs(path) != [path]:
        raise InputError(f"{path}: is a campaign. Give one of the runs in it.")
    try:
        return read_sealed(path / HEADER)
    except (DamagedFile, FileNotFoundError):
        damaged[path / HEADER] = f"{path / HEADER}: is damaged or missing."
    for folder in (segments.FOLDER, checkpoints.FOLDER):
        for other in sorted((path / folder).glob("*.h5"), reverse=True):
            try:
                return read_sealed(other)
            except DamagedFile:
                continue
    raise InputError(f"{path / HEADER}: is damaged, and no other file is sound. Remove the folder.")


def read_run(path: Path, skip: Collection[str] = BULKY) -> StoredRun:
    damaged: dict[Path, str] = {}
    header = read_header(path, damaged)
    parts, rates = [], {}
    for file, segment in segments.read_segments(path, damaged, skip):
        if segment.settings.differences(header.settings):
            damaged[file] = f"{file}: belongs to another run."
            continue
        parts.append(segment.arrays)
        job = segment.attributes
        rates[job["job"]] = float(job["job_records"] / job["job_seconds"])
    empty = {"chain": np.zeros(0, int), "index": np.zeros(0, int), "W": np.zeros(0)}
    columns = join_columns(parts) if parts else empty
    _, order = np.unique(columns["chain"] << 40 | columns["index"], return_index=True)
    columns = {name: column[order] for name, column in columns.items()}
    imported = bool(header.attributes.get("imported"))
    return StoredRun(path, header.settings, imported, columns, damaged, rates)
