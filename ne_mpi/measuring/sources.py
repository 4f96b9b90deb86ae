"""What is to be measured: the saved fields of a run, or files that are known by their headers."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ne_mpi import formats
from ne_mpi.config.catalog import describe
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.formats import links
from ne_mpi.formats.common import Found
from ne_mpi.formats.label import TABLE, Label, read_table
from ne_mpi.measuring.index import Item
from ne_mpi.measuring.keys import known_keys
from ne_mpi.records import Columns
from ne_mpi.storage import configurations, folder
from ne_mpi.storage.checksummed import SAVED
from ne_mpi.storage.configurations import Origin
from ne_mpi.storage.export import CONFIG, missing_files
from ne_mpi.storage.saved import field_keys, read_with_places

_PROBE_BYTES = 2**14
_MOST_NAMED = 20


@dataclass(frozen=True)
class Source:
    setup: Setup
    """The set-up of the fields, as far as it is known."""
    known: Collection[str]
    """The keys of the theory that the source itself states."""
    imported: bool
    """Whether the fields are another program's, and so are known only by their values."""
    items: list[Item]
    refusals: list[str]
    """Why some of its fields cannot be measured."""
    notes: list[str]
    anisotropy: str = ""
    """Why its fields cannot be flowed, if that is so."""
    columns: Columns = field(default_factory=dict)
    """What a run has recorded of each item."""
    awaited: list[tuple[int, int]] = field(default_factory=list)
    """The chains and indices of gaps that a run has yet to fill. They end the analysis."""


def source_of_run(path: Path) -> Source:
    run, places = read_with_places(path, skip=[SAVED])
    keys = field_keys(run.columns, run.imported).tolist()
    numbers = zip(*(run.columns[name].tolist() for name in ("chain", "index", "W")), strict=True)
    items = [
        Item(key, place.file, place.row, (chain, index), W)
        for key, place, (chain, index, W) in zip(keys, places, numbers, strict=True)
    ]
    notes = []
    if run.done < run.setup.n_ev:
        notes.append(
            f"{path}: has only {run.done} of its {run.setup.n_ev} configurations so far. Run this "
            "command again for the rest."
        )
    refusals = run.lost
    gaps = list(run.first_gaps().items())
    known = known_keys(run.setup)
    return Source(run.setup, known, run.imported, items, refusals, notes, "", run.columns, gaps)


def source_of_files(paths: Sequence[Path], L: tuple[int, ...]) -> Source:
    """`L` is for files that do not state their extents."""
    files, refusals, strays = _read_headers(paths, L)
    if not files:
        place = paths[0] if len(paths) == 1 else f"{paths[0]} and the other sources"
        nothing = (
            f"{place}: no configuration is there. Give gauge files, the folder that holds them, or "
            "one run that has saved its configurations."
        )
        raise InputError(refusals[0] if refusals else nothing)
    files = _on_one_lattice(files, refusals)
    first, found = next(iter(files.items()))
    stated = _stated_theory(files)
    is_numbered = _are_numbered(files)
    origin = _origin(files) if is_numbered else None
    label, anisotropy = _first_sound_field(files, L)
    if label.twist:
        stated.setdefault("twist", label.twist)
    setup = configurations.setup_of(first, found._replace(label=Label(stated)))
    known = {"model", "N", "L", *stated}
    if origin:
        if _size(origin.setup) != _size(setup):
            raise InputError(
                f"{first}: is {_size(setup)}, but its config is of {_size(origin.setup)}. Keep "
                "each export in a folder of its own."
            )
        setup, known = origin.setup, known_keys(origin.setup)
    items = []
    for path, own in files.items():
        row = own.label.row if is_numbered else None
        items.append(Item(_key(path), path, None, *((row[:2], row.W) if row else (None, 0.0))))
    names = ", ".join(path.name for path in strays[:_MOST_NAMED])
    more = f" and {len(strays) - _MOST_NAMED} more" * (len(strays) > _MOST_NAMED)
    notes = [f"Passed over, as they are no configurations: {names}{more}."] * bool(strays)
    for parent in dict.fromkeys(path.parent for path in files):
        if (missing := missing_files(parent)) and missing[0] not in refusals:
            notes.append(f"{parent}: is incomplete, as it lacks {len(missing)} files of {TABLE}.")
    return Source(setup, known, not origin or origin.imported, items, refusals, notes, anisotropy)


def _read_headers(
    sources: Sequence[Path], L: tuple[int, ...]
) -> tuple[dict[Path, Found], list[str], list[Path]]:
    """The configurations, why others cannot be used, and the files that are none."""
    paths: list[Path] = []
    for source in sources:
        with folder.readable(source):
            source.stat()
            paths += sorted(source.glob("[!.]*")) if source.is_dir() else [source]
    files, refusals, others = {}, [], []
    for path in dict.fromkeys(paths):
        table = read_table(path.parent)  # A bad table is no fault of this file, and ends all.
        try:
            if path.name == TABLE:
                refusals += missing_files(path.parent)
            elif not os.path.isdir(path) and configurations.is_configuration(path):
                files[path] = _read_header(path, L)
            elif not (table and path.name == CONFIG):
                others.append(path)
        except InputError as error:
            refusals.append(str(error))
    patterns = set(map(_pattern, files))  # A file that is named like these is more than a stray.
    broken = [path for path in others if _pattern(path) in patterns and not os.path.isdir(path)]
    refusals += [f"{path}: is no configuration, or its header is damaged." for path in broken]
    return files, refusals, sorted(set(others) - set(broken))


def _pattern(path: Path) -> str:
    return re.sub("[0-9]+", "0", path.name)


def _read_header(path: Path, L: tuple[int, ...]) -> Found:
    with folder.readable(path):
        if not configurations.is_ours(path):
            found = formats.read_outline(path, L)
            configurations.require_sample(path, found)
            return found
        found = configurations.read_configuration(path)[1]
    configurations.require_sample(path, found)
    if found.label.row or not describe(found.model).measures_checkpoints:
        raise InputError(f"{path}: is a file of a run. Give the folder of that run.")
    return found._replace(arrays={})


def _on_one_lattice(files: dict[Path, Found], refusals: list[str]) -> dict[Path, Found]:
    """Keep the lattice that more than half of the files have, and refuse the others."""
    lattices = {
        path: f"{found.model} with N = {found.N} on {list(found.extents)}"
        + " with open boundaries" * found.label.is_open
        for path, found in files.items()
    }
    usual, count = Counter(lattices.values()).most_common(1)[0]
    odd = [
        f"{p}: has {own}, but others have {usual}." for p, own in lattices.items() if own != usual
    ]
    if 2 * count <= len(files):
        raise InputError(f"{odd[0]} Measure each ensemble into an output of its own.")
    refusals += odd
    return {path: found for path, found in files.items() if lattices[path] == usual}


def _stated_theory(files: dict[Path, Found]) -> dict[str, Any]:
    first: dict[str, tuple[Path, Any]] = {}
    for path, found in files.items():
        for key, value in found.label.theory.items():
            other, theirs = first.setdefault(key, (path, value))
            if value != theirs:
                raise InputError(
                    f"{path}: has {key} = {value}, but {other} has {theirs}. Measure each ensemble "
                    "into an output of its own."
                )
    return {key: value for key, (_, value) in first.items()}


def _first_sound_field(files: dict[Path, Found], L: tuple[int, ...]) -> tuple[Label, str]:
    """The label of the first readable field, with its twist, and a message if it is anisotropic.

    Each other file must bear these out when it is measured.
    """
    causes = []
    for path in files:
        try:
            with folder.readable(path):
                found = configurations.read_configuration(path, None, L)[1]
        except InputError as error:
            causes.append(str(error))
            continue
        try:
            if found.model == "sun":
                links.require_isotropic(path, found.arrays["U"], found.label.is_open)
        except InputError as error:
            return found.label, str(error)
        return found.label, ""
    raise InputError(causes[0] + " No other file is sound either." * (len(causes) > 1))


def _are_numbered(files: dict[Path, Found]) -> bool:
    """Whether all files come with a chain and an index. Else no weight or table may be lost."""
    rows = {path: found.label.row for path, found in files.items() if found.label.row}
    if len(rows) == len(files):
        return True
    for path, row in rows.items():
        if row.W or path.name in read_table(path.parent):
            bare = next(other for other in files if other not in rows)
            raise InputError(
                f"{bare}: has no chain, index and weight, but {path} has. Add it to the {TABLE} "
                "beside it, or move it away."
            )
    return False


def _origin(files: dict[Path, Found]) -> Origin | None:
    """The run that the files come from, if their headers or their folders name it."""
    texts: dict[str | bytes, Path] = {}
    for path, found in files.items():
        if found.label.row and found.label.row.origin:
            texts.setdefault(found.label.row.origin, path)
    for config in {path.with_name(CONFIG) for path in files}:
        if config.is_file() and read_table(config.parent):
            with folder.readable(config):
                texts.setdefault(config.read_bytes(), config)
    origins = [(Origin.from_text(path, text), path) for text, path in texts.items()]
    for origin, path in origins:
        if origin.as_text() != origins[0][0].as_text():
            raise InputError(
                f"{origins[0][1]} and {path} are of different runs. Measure each run into an "
                "output of its own, and give `analyze` both."
            )
    return origins[0][0] if origins else None


def _size(setup: Setup) -> str:
    return f"{setup.theory.model} with N = {setup.as_keys()['N']} on {list(setup.theory.shape)}"


def _key(path: Path) -> int:
    """A file's key, from its name and both its ends. So it may move, but is new if replaced."""
    with folder.readable(path), open(path, "rb") as file:
        head = file.read(_PROBE_BYTES)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - _PROBE_BYTES))
        content = os.fsencode(f"{path.name}\0{size}") + head + file.read()
    return int.from_bytes(hashlib.sha256(content).digest()[:7])
