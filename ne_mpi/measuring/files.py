"""From files to one ensemble. Where they disagree, most of them decide, and the rest are named."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.measuring.candidates import Candidate, Survey, left_out, survey
from ne_mpi.measuring.source import Item, Source, known_keys
from ne_mpi.storage.formats.label import THEORY_KEYS
from ne_mpi.storage.origin import Origin


def source_of_files(paths: Sequence[Path], L: tuple[int, ...], earlier: Setup | None) -> Source:
    """`earlier` is the set-up of the output, if that exists. Its lattice goes before any other."""
    found = survey(paths, L)
    if not found.candidates:
        raise _nothing_in(paths, found)
    vote = _Vote(found.candidates)
    vote.on(lambda file: _lattice(file.setup), _lattice(earlier) if earlier else None)
    is_numbered = vote.on_rows()
    for key in THEORY_KEYS:
        vote.on(partial(_statement, key=key))
    stated = {key: value for file in vote.files for key, value in file.label.theory.items()}
    first = vote.files[0]
    lattice = {key: first.setup.as_keys()[key] for key in ("model", "N", "L")}
    setup = Setup.from_keys({**lattice, **stated, "method": "periodic", "chains": 1})
    known = {*lattice, *stated}
    imported = True
    rows = [file.label.row if is_numbered else None for file in vote.files]
    if rows[0] and rows[0].origin:
        original, imported = Origin.from_text(first.path, rows[0].origin)
        if _size(original) != _size(setup):
            raise InputError(
                f"{first.path}: is {_size(setup)}, but its config is of {_size(original)}. Keep "
                "each export in a folder of its own."
            )
        setup = original
        known = known_keys(original)
    items = [
        Item(file.key, file.path, number=row and (row.chain, row.index))
        for file, row in zip(vote.files, rows, strict=True)
    ]
    W = np.array([row.W if row else 0.0 for row in rows])
    warnings = (*found.warnings(), *vote.warnings)
    return Source(setup, known, imported, items, {"W": W}, warnings=warnings)


class _Vote:
    def __init__(self, files: list[Candidate]) -> None:
        self.files = files
        self.warnings: list[str] = []

    def on(self, trait: Callable[[Candidate], str], favourite: str | None = None) -> None:
        """Keep the files with the commonest trait, and those that have none."""
        counts = Counter(filter(None, map(trait, self.files)))
        winner = (
            favourite if favourite in counts else max(counts, key=counts.__getitem__, default="")
        )
        self._keep(
            lambda file: trait(file) in (winner, ""),
            lambda file: f"has {trait(file)}, but the others have {winner}",
        )

    def on_rows(self) -> bool:
        """Return whether the files are rows of a run, which have their own numbers and weights."""
        rows = [file.label.row for file in self.files if file.label.row]
        is_export = any(file.is_in_table for file in self.files) or len(rows) == len(self.files)
        if not (is_export or 2 * sum(bool(row.W) for row in rows) >= len(self.files)):
            self._keep(
                lambda file: not (file.label.row and file.label.row.W),
                lambda file: "has a weight, but the others have none",
            )
            return False
        self._keep(
            lambda file: bool(file.label.row),
            lambda file: "has no chain, index and weight, as the others have",
        )
        origin, count = Counter(row.origin for row in rows).most_common(1)[0]
        if 2 * count <= len(rows):
            other = next(file for file in self.files if _origin(file) != _origin(self.files[0]))
            raise InputError(
                f"{self.files[0].path} and {other.path} are of different runs. Measure each run "
                "into an output of its own, and give `analyze` both."
            )
        self._keep(
            lambda file: _origin(file) == origin, lambda file: "is of another run than the others"
        )
        return True

    def _keep(self, fits: Callable[[Candidate], bool], why: Callable[[Candidate], str]) -> None:
        odd = [file for file in self.files if not fits(file)]
        self.warnings += [left_out(f"{file.path}: {why(file)}.") for file in odd]
        self.files = list(filter(fits, self.files))


def _origin(file: Candidate) -> str:
    return file.label.row.origin if file.label.row else ""


def _size(setup: Setup) -> str:
    return f"{setup.theory.model} with N = {setup.as_keys()['N']} on {list(setup.theory.shape)}"


def _lattice(setup: Setup) -> str:
    return _size(setup) + (" with open boundaries" if setup.theory.is_open else "")


def _statement(file: Candidate, key: str) -> str:
    value: Any = file.label.theory.get(key)
    return "" if value is None else f"{key} = {value}"


def _nothing_in(paths: Sequence[Path], found: Survey) -> InputError:
    if found.refusals:
        return InputError(found.refusals[0])
    place = paths[0] if len(paths) == 1 else f"{paths[0]} and the other sources"
    return InputError(
        f"{place}: no configuration is there. Give gauge files, the folder that holds them, or "
        "one run that has saved its configurations."
    )
