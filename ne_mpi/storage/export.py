"""A run for other programs: its rows as CSV, and its fields as a folder of files."""

import errno
import logging
import os
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from ne_mpi import formats
from ne_mpi.atomic import TEMPORARY, replacing, write_atomically
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError, RunError
from ne_mpi.formats.label import TABLE, WEIGHTED, Label, Row, read_table, table_text
from ne_mpi.records import COSTS, FINGERPRINT, Columns, in_real_parts
from ne_mpi.storage import folder
from ne_mpi.storage.checksummed import DamagedFile
from ne_mpi.storage.configurations import Origin, stated_by
from ne_mpi.storage.lock import claimed
from ne_mpi.storage.saved import FieldReader, read_with_places

CONFIG = "config.json"
_FIRST = ("chain", "index", "W", "Q", "energy")
_ROWS_AT_ONCE = 10_000
log = logging.getLogger(__name__)


def write_csv(columns: Columns, path: Path) -> None:
    """One row per evolution, at full precision. Costs are left out: timings never repeat."""
    columns = in_real_parts(columns)
    left_out = (*_FIRST, *COSTS, FINGERPRINT)
    others = sorted(n for n, c in columns.items() if c.ndim == 1 and n not in left_out)
    names = [*_FIRST, *(name for name in others if name.isidentifier())]
    is_stream = path.exists() and not (path.is_file() or path.is_dir())  # Such as /dev/stdout.
    if not is_stream:
        require_writable(path)
    with open(path, "wb") if is_stream else replacing(path.resolve(), path) as file:
        file.write(table_text([names]).encode())
        for first in range(0, len(columns["W"]), _ROWS_AT_ONCE):
            parts = (columns[name][first : first + _ROWS_AT_ONCE].tolist() for name in names)
            file.write(table_text(zip(*parts, strict=True)).encode())


def require_writable(path: Path) -> None:
    """Refuse a file that cannot be made, before any work is done for it. Nothing is left behind.

    Only trying shows what a file system allows, such as how long a name may be. Folders that are
    missing will be made, so the nearest one that exists is tried.
    """
    whole = path.absolute()
    nearest = next((parent for parent in whole.parents if os.path.lexists(parent)), whole)
    try:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        with tempfile.TemporaryDirectory(dir=nearest, prefix=".") as trial:
            for name in whole.relative_to(nearest).parts:
                Path(trial, name).touch()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another.") from None


def export_configurations(path: Path, target: Path, format: str) -> None:
    """A second export of a run replaces the first.

    The table of weights comes first and lists all files, so one that is missing is noticed.
    """
    run, places = read_with_places(path)
    model = run.setup.theory.model
    formats.writer_of(target, model, format)
    origin = Origin(run.setup, run.imported).as_text()
    numbers = zip(*(run.columns[name].tolist() for name in ("chain", "index", "W")), strict=True)
    prefix = WEIGHTED if run.columns["W"].any() or run.setup.bias.is_on else ""
    rows = {f"{prefix}c{c:03d}-n{n:06d}.{format}": Row(c, n, W, origin) for c, n, W in numbers}
    damaged = run.lost
    require_writable(target / TABLE)
    with claimed(target), closing(FieldReader()) as reader:
        _require_free(target, run.setup, format)
        has_begun = False
        for (name, row), place in zip(rows.items(), places, strict=True):
            try:
                field = reader.read(place)
            except DamagedFile as error:
                damaged.append(str(error))
                continue
            label = Label(stated_by(run.setup), row)
            if not has_begun:
                formats.require_fit(target, model, field, format, label)
                _begin(target, origin, rows)
                has_begun = True
            formats.write_field(target / name, model, field, format, label)
    if damaged:
        raise RunError(
            f"{' '.join(dict.fromkeys(damaged))} So {target} is incomplete. Remove what is "
            "damaged, run the config again to redo it, and export again."
        )
    if prefix:
        log.info("Averages need the weights in %s. Hand it on with the fields.", target / TABLE)


def _require_free(target: Path, setup: Setup, format: str) -> None:
    with folder.readable(target):
        config = target / CONFIG
        if not config.is_file() or not _is_config_of(config, setup):
            if any(target.glob("[!.]*")):
                raise InputError(f"{target}: holds other files already. Choose a new folder.")
        elif other := {file.suffix for file in target.glob("*c[0-9]*-n[0-9]*")} - {f".{format}"}:
            raise InputError(f"{target}: holds an export as {min(other)}. Choose a new folder.")


def _is_config_of(path: Path, setup: Setup) -> bool:
    """An earlier release wrote fewer keys, so the texts may differ."""
    try:
        theirs = Origin.from_text(path, path.read_bytes())
    except InputError:
        return False
    return theirs.as_text() == Origin(setup, theirs.imported).as_text()


def _begin(target: Path, origin: str, rows: dict[str, Row]) -> None:
    """Write the config and the table, whose `weight` is exp(-W) scaled to a mean of 1."""
    for leftover in target.glob(f".{'[0-9a-f]' * 32}{TEMPORARY}"):
        leftover.unlink()
    W = np.array([row.W for row in rows.values()])
    weights = np.exp(W.min() - W)
    weights /= weights.mean()
    lines = [(name, *rows[name][:3], w) for name, w in zip(rows, weights.tolist(), strict=True)]
    write_atomically(target / CONFIG, origin.encode())
    heading = ("file", "chain", "index", "W", "weight")
    write_atomically(target / TABLE, table_text([heading, *lines]).encode())


def missing_files(export: Path) -> list[str]:
    """A sentence for each file that the table of this folder lists, but that is not there."""
    return [
        f"{export / name}: is in {TABLE}, but is missing, so the folder is incomplete."
        for name in read_table(export)
        if not os.path.lexists(export / name)
    ]
