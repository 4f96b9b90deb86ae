"""The configurations among some files and folders, judged by their headers alone."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ne_mpi.config.catalog import describe
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.storage import folder
from ne_mpi.storage.configurations import OURS, WEIGHTED, format_of, read_outline
from ne_mpi.storage.formats.label import Label, Row
from ne_mpi.storage.handing_on import CONFIG, WEIGHTS, read_weights

_PROBE_BYTES = 2**14
_MOST_NAMED = 20


class Candidate(NamedTuple):
    path: Path
    key: int
    setup: Setup
    label: Label
    is_in_table: bool
    """Whether the weights.csv of its folder lists it."""


class Survey(NamedTuple):
    candidates: list[Candidate]
    refusals: list[str]
    others: list[Path]
    """What is no configuration at all."""

    def warnings(self) -> list[str]:
        said = [left_out(refusal) for refusal in self.refusals]
        if self.others:
            names = ", ".join(path.name for path in self.others[:_MOST_NAMED])
            more = len(self.others) - _MOST_NAMED
            rest = f" and {more} more" if more > 0 else ""
            said.append(f"Passed over, as they are no configurations: {names}{rest}.")
        return said


def left_out(cause: str) -> str:
    return f"{cause} It is left out."


def survey(sources: Sequence[Path], L: tuple[int, ...]) -> Survey:
    """`L` is for files that do not state their extents."""
    found = Survey([], [], [])
    table_of = cache(read_weights)
    for path in dict.fromkeys(_files(sources)):
        row = table_of(path.parent).get(path.name)
        try:
            if not os.path.isdir(path) and format_of(path):
                found.candidates.append(_candidate(path, L, row))
            elif not (table_of(path.parent) and path.name in (WEIGHTS, CONFIG)):
                found.others.append(path)
        except InputError as error:
            found.refusals.append(str(error))
    for source in filter(os.path.isdir, sources):
        lost = (source / name for name in table_of(source) if not os.path.lexists(source / name))
        found.refusals.extend(f"{path}: is in {WEIGHTS}, but is missing." for path in lost)
    return _with_broken_headers(found)


def _files(sources: Sequence[Path]) -> Iterator[Path]:
    for source in sources:
        with folder.readable(source):
            source.stat()
            yield from sorted(source.glob("[!.]*")) if source.is_dir() else [source]


def _with_broken_headers(found: Survey) -> Survey:
    """A file that is named like the configurations, but is none, is more than a stray."""
    patterns = {_pattern(candidate.path) for candidate in found.candidates}
    broken = [path for path in found.others if _pattern(path) in patterns]
    refusals = [f"{path}: is no configuration, or its header is damaged." for path in broken]
    others = [path for path in found.others if _pattern(path) not in patterns]
    return Survey(found.candidates, found.refusals + refusals, others)


def _pattern(path: Path) -> str:
    return re.sub("[0-9]+", "0", path.name)


def _candidate(path: Path, L: tuple[int, ...], listed: Row | None) -> Candidate:
    with folder.readable(path):
        setup, label = read_outline(path, L)
        key = _key(path)
    needs_its_run = label.row or not describe(setup.theory.model).measures_checkpoints
    if format_of(path) == OURS and needs_its_run:
        raise InputError(f"{path}: is a file of a run. Give the folder of that run.")
    if label.row and listed and label.row[:3] != listed[:3]:
        raise InputError(f"{path}: and {WEIGHTS} disagree on its chain, index or W. Export again.")
    row = label.row or listed
    if not row and path.name.startswith(WEIGHTED):
        raise InputError(
            f"{path}: must be weighted, and no {WEIGHTS} beside it gives its weight. Copy that "
            "from the export."
        )
    return Candidate(path, key, setup, label._replace(row=row), bool(listed))


def _key(path: Path) -> int:
    """From its name and both its ends. So a file may move, and one that is replaced is new."""
    with open(path, "rb") as file:
        head = file.read(_PROBE_BYTES)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - _PROBE_BYTES))
        content = os.fsencode(f"{path.name}\0{size}") + head + file.read()
    return int.from_bytes(hashlib.sha256(content).digest()[:7])
