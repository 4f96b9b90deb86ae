"""A run's fields as a folder for other programs: a file for each, their weights, and the config."""

import csv
import io
import logging
import os
from contextlib import closing
from pathlib import Path

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.keys.text import read_text
from ne_mpi.storage import configurations, folder
from ne_mpi.storage.atomic import write_atomically
from ne_mpi.storage.formats.label import Label, Row, parse_row
from ne_mpi.storage.origin import Origin, stated_by
from ne_mpi.storage.saved import FieldReader, read_with_places
from ne_mpi.storage.sealed import DamagedFile

WEIGHTS = "weights.csv"
CONFIG = "config.json"
_COLUMNS = ("file", "chain", "index", "W", "weight")
log = logging.getLogger(__name__)


def export_configurations(path: Path, target: Path, wanted: str) -> None:
    """`wanted` is a value of --format. A second export of a run replaces the first."""
    run, places = read_with_places(path)
    model = run.setup.theory.model
    writer = configurations.writer_of(target, model, wanted)
    origin = Origin(run.setup, run.imported).as_text()
    _require_free(target, origin)
    numbers = zip(*(run.columns[name].tolist() for name in ("chain", "index", "W")), strict=True)
    rows = [Row(chain, index, W, origin) for chain, index, W in numbers]
    prefix = configurations.WEIGHTED if run.columns["W"].any() else ""
    damaged = list(run.damaged.values())
    written: dict[str, Row] = {}
    with closing(FieldReader()) as reader:
        for row, place in zip(rows, places, strict=True):
            try:
                field = reader.read(place)
            except DamagedFile as error:
                damaged.append(str(error))
                continue
            name = f"{prefix}c{row.chain:03d}-n{row.index:06d}.{wanted}"
            writer.write(target / name, field, Label(stated_by(run.setup), row))
            if not written:  # The writer has taken the lattice, so the folder is this run's now.
                write_atomically(target / CONFIG, origin.encode())
            written[name] = row
    if not written:
        raise InputError(f"{damaged[-1]} No other holds a field. Run the config again.")
    write_atomically(target / WEIGHTS, _table(written).encode())
    for cause in dict.fromkeys(damaged):
        log.warning("%s Its fields are left out.", cause)
    configurations.warn_of_lost_keys(target, run.setup, wanted)
    if prefix:
        log.info("Averages need the weights in %s. Hand it on with the fields.", target / WEIGHTS)


def _require_free(target: Path, origin: str) -> None:
    with folder.readable(target):
        nearest = next(p for p in (target, *target.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"{target}: cannot be written. Choose another folder.")
        is_own = (target / CONFIG).is_file() and (target / CONFIG).read_bytes() == origin.encode()
        if not is_own and any(target.glob("[!.]*")):
            raise InputError(f"{target}: holds other files already. Choose a new folder.")


def _table(rows: dict[str, Row]) -> str:
    """`weight` is exp(-W), scaled to a mean of 1."""
    W = np.array([row.W for row in rows.values()])
    weights = np.exp(W.min() - W)
    weights /= weights.mean()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for (name, row), weight in zip(rows.items(), weights.tolist(), strict=True):
        writer.writerow([name, row.chain, row.index, row.W, weight])
    return text.getvalue()


def read_weights(source: Path) -> dict[str, Row]:
    """The rows of a folder by the names of their files. Most folders have none."""
    path = source / WEIGHTS
    if not os.path.lexists(path):
        return {}
    origin = read_text(source / CONFIG).strip() if os.path.lexists(source / CONFIG) else ""
    if origin:
        origin = Origin.from_text(source / CONFIG, origin).as_text()
    lines = csv.DictReader(io.StringIO(read_text(path)))
    rows = {}
    try:
        for line in lines:
            if line["file"] in rows:
                raise ValueError(line["file"])
            rows[line["file"]] = parse_row(line["chain"], line["index"], line["W"], origin)
    except (KeyError, TypeError, ValueError, csv.Error):
        raise InputError(
            f"{path}:{lines.line_num}: needs a new file, a chain, an index and a finite W, under "
            f"the heading {','.join(_COLUMNS[:4])}. Mend the line, or export again."
        ) from None
    return rows
