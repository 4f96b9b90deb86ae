"""The run that a measurement writes: whether it may go on, and what it holds already."""

import json
import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.measuring.roster import Roster
from ne_mpi.measuring.source import Source
from ne_mpi.production.preparation import require_free
from ne_mpi.records import FINGERPRINT, SOURCE_KEY, Columns
from ne_mpi.storage import folder, listing
from ne_mpi.storage.checkpoints import set_aside
from ne_mpi.storage.sealed import Contents, write_sealed

_REMEDY = "Give what it was made with to go on, or choose another output."
log = logging.getLogger(__name__)


def earlier_header(path: Path) -> Contents | None:
    """None if the output is free. One that has no rows yet is free too."""
    with folder.readable(path):
        if not folder.is_run(path):
            require_free(path)
            return None
        header = folder.read_header(path, {})
        if not header.attributes.get(listing.MEASURED):
            raise InputError(f"{path}: holds a run that `measure` did not make. Choose another.")
        return header if folder.has_records(path) else None


@dataclass(frozen=True)
class Output:
    path: Path
    setup: Setup
    """The source's, with the new measurement."""
    attributes: dict[str, Any]

    @classmethod
    def of(cls, path: Path, setup: Setup, source: Source) -> "Output":
        """`options` are part of the theory, so those for new observables are kept beside it."""
        attributes = {
            listing.MEASURED: True,
            "imported": source.imported,
            "options": json.dumps(setup.theory.options, sort_keys=True),
        }
        stored = setup.changed(options=source.setup.theory.options, output=str(path))
        return cls(path, stored, attributes)

    def check(self, source: Source) -> None:
        """It must be free, or hold this very measurement of this very ensemble."""
        if not (header := earlier_header(self.path)):
            return
        differences = self.setup.differences(header.setup)
        if self.attributes["options"] != header.attributes["options"]:
            differences["options"] = self.attributes["options"], header.attributes["options"]
        for key in sorted(differences, key=lambda key: key != "gradient_flow"):
            now, before = (str(value)[:200] for value in differences[key])
            raise InputError(f"{self.path}: has {key} = {before}, but now it is {now}. {_REMEDY}")
        is_same_kind = source.imported == header.attributes["imported"]
        if not is_same_kind or not _goes_on(listing.from_datasets(header.arrays), source):
            raise InputError(f"{self.path}: holds the measurements of other files. {_REMEDY}")

    def open(self, source: Source) -> tuple[Roster, np.ndarray]:
        """With the lock held. Return the roster, and the W of the rows that are stored."""
        self.check(source)
        if not earlier_header(self.path):
            return Roster(source, {}, {}), np.zeros(0)
        stored = folder.read_records(self.path)
        for path, cause in stored.damaged.items():
            log.warning("%s What it held is being redone.", cause)
            if path.name != folder.HEADER:
                set_aside(path)
        keys = stored.rows.get(SOURCE_KEY, np.zeros(0, int))
        fingerprints = stored.rows.get(FINGERPRINT, keys)
        known = dict(zip(keys.tolist(), fingerprints.tolist(), strict=True))
        return Roster(source, listing.from_datasets(stored.header.arrays), known), stored.rows["W"]

    def write_header(self, table: Columns) -> None:
        setup = self.setup.changed(n_ev=max(1, len(table["chain"])))
        write_sealed(
            self.path / folder.HEADER, setup, listing.as_datasets(table), **self.attributes
        )


def _goes_on(earlier: Columns, source: Source) -> bool:
    """Another program's ensemble is known only by a field or a folder that it had before."""
    if not earlier or not source.imported:
        return True
    if ("trajectory" in earlier) != (source.items[0].number is None):
        return False
    folders = {os.path.dirname(os.fsdecode(file)) for file in earlier["file"].tolist()}
    keys = set(earlier[SOURCE_KEY].tolist())
    return any(
        item.key in keys or os.path.abspath(item.file.parent) in folders for item in source.items
    )
