"""The configurations that a run has saved, read one at a time."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.formats.label import Label, LabelledLinks, Row
from ne_mpi.lattice.protocol import Arrays
from ne_mpi.records import FINGERPRINT, Columns, row_numbers
from ne_mpi.storage import folder
from ne_mpi.storage.checksummed import SAVED, DamagedFile, is_whole
from ne_mpi.storage.configurations import stated_by


class Place(NamedTuple):
    file: Path
    row: int


def read_with_places(
    path: Path, skip: Collection[str] = folder.BULKY
) -> tuple[folder.StoredRun, list[Place]]:
    """The rows of a run whose fields it has saved, and where each field lies."""
    run = folder.read_run(path, skip, with_places=True)
    if "configurations" not in run.setup.measurement.save:
        raise not_saved(path)
    if run.done and (every := run.setup.measurement.save_every) > 1:
        run = _every(run, every)
    if not run.done:
        raise InputError(f"{path}: has no configuration yet. Let the run go on first.")
    files = run.columns.pop(folder.FILE)
    rows = run.columns.pop(folder.ROW).tolist()
    return run, list(map(Place, files, rows))


def _every(run: folder.StoredRun, step: int) -> folder.StoredRun:
    """The run as if it had only the indices that the step divides."""
    setup = run.setup
    chains = range(int(setup.sampling.chains))
    planned = np.array([(c, n) for c in chains for n in range(0, setup.chain_length(c), step)])
    is_kept = run.columns["index"] % step == 0
    return replace(
        run,
        setup=setup.changed(n_ev=len(planned)),
        columns={name: column[is_kept] for name, column in run.columns.items()},
        planned={"chain": planned[:, 0], "index": planned[:, 1]},
    )


def not_saved(path: Path) -> InputError:
    return InputError(
        f"{path}: has saved no configurations. Make it again with `save: [configurations]`."
    )


def field_keys(columns: Columns, imported: bool) -> np.ndarray:
    """A number for each row, which its field has in every copy and measurement of the run."""
    return columns[FINGERPRINT] if imported else row_numbers(columns)


def fields_of(paths: Sequence[Path], keys: np.ndarray) -> Iterator[Arrays]:
    """The fields with these keys, from whichever of the runs has saved them.

    Gauge links remember their theory and weight, so that these go along when they are written.
    """
    found: dict[int, tuple[Place, Label]] = {}
    for path in paths:
        if "configurations" in folder.read_header(path, {}).setup.measurement.save:
            run, places = read_with_places(path)
            theory = stated_by(run.setup)
            is_weighted = bool(run.columns["W"].any())
            rows = zip(*(run.columns[n].tolist() for n in ("chain", "index", "W")), strict=True)
            labels = (Label(theory, Row(*row) if is_weighted else None) for row in rows)
            own_keys = field_keys(run.columns, run.imported).tolist()
            found |= zip(own_keys, zip(places, labels, strict=True), strict=True)
    if not found.keys() >= set(keys.tolist()):
        raise not_saved(paths[0])
    with closing(FieldReader()) as reader:
        for place, label in map(found.__getitem__, keys.tolist()):
            field = dict(reader.read(place))
            yield field | (
                {"U": LabelledLinks.of(field["U"], label, True)} if "twist" in label.theory else {}
            )


class FieldReader:
    """Reads saved fields in any order. It checks each file once, and keeps the last one open."""

    def __init__(self) -> None:
        self._open = ExitStack()
        self._path: Path | None = None
        self._datasets: dict[str, h5py.Dataset] = {}
        self._is_whole: dict[tuple[Path, int, int], bool] = {}

    def read(self, place: Place) -> Arrays:
        with folder.readable(place.file):
            if place.file != self._path:
                self._turn_to(place.file)
            return {name: dataset[place.row] for name, dataset in self._datasets.items()}

    def close(self) -> None:
        self._path = None
        self._open.close()

    def _turn_to(self, path: Path) -> None:
        self.close()
        raw = self._open.enter_context(path.open("rb"))
        status = os.fstat(raw.fileno())
        version = (path, status.st_ino, status.st_mtime_ns)  # A live run replaces its last file.
        if version not in self._is_whole:
            self._is_whole[version] = is_whole(raw)
        if not self._is_whole[version]:
            raise DamagedFile(f"{path}: is damaged or truncated (its checksum does not match).")
        self._datasets = dict(self._open.enter_context(h5py.File(raw, "r"))[SAVED])
        self._path = path
