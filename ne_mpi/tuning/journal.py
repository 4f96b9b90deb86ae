"""What the pilots have found so far, so that a search that was stopped can go on.

A search decides by its findings alone. So going on is starting anew with the stored ones.
"""

import shutil
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.lattice.protocol import Arrays
from ne_mpi.storage.sealed import DamagedFile, read_sealed, write_sealed
from ne_mpi.tuning.pilots import Findings

_FIELD = "field.h5"


class Leg(NamedTuple):
    """A stretch of pilots on all ranks."""

    stage: int
    seconds: float
    findings: list[Findings]


class Journal:
    def __init__(self, folder: Path, point: Setup) -> None:
        self.folder = folder
        self._point = point
        self.legs: list[Leg] = []
        self.terms: Findings = {}
        """What must stay as it was when the search began."""
        self.field: Arrays | None = None
        """Where the next pilots start."""
        try:
            self._read()
        except DamagedFile as error:
            raise InputError(f"{error} Remove {folder} to tune anew.") from None

    def add(self, leg: Leg, field: Arrays | None) -> None:
        if field:
            write_sealed(self.folder / _FIELD, self._point, field)
        arrays = {f"{k}/{name}": x for k, own in enumerate(leg.findings) for name, x in own.items()}
        path = self._path(len(self.legs))
        write_sealed(path, self._point, arrays, stage=leg.stage, seconds=leg.seconds, **self.terms)
        self.legs.append(leg)
        self.field = field or self.field

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, number: int) -> Path:
        return self.folder / f"leg-{number:05d}.h5"

    def _read(self) -> None:
        while self._path(len(self.legs)).exists():
            found = read_sealed(self._path(len(self.legs)))
            for key, (now, before) in self._point.differences(found.setup).items():
                raise InputError(
                    f"{self.folder}: holds an unfinished search with {key} = {before}, not {now}. "
                    "Restore that to go on, or remove the folder."
                )
            findings: dict[int, Findings] = defaultdict(dict)
            for path, value in found.arrays.items():
                findings[int(path.partition("/")[0])][path.partition("/")[2]] = value
            self.terms = {k: v for k, v in found.attributes.items() if not k.endswith("version")}
            stage = int(self.terms.pop("stage"))
            seconds = float(self.terms.pop("seconds"))
            self.legs.append(Leg(stage, seconds, [findings[k] for k in sorted(findings)]))
        if self.legs and (self.folder / _FIELD).exists():
            self.field = read_sealed(self.folder / _FIELD).arrays
