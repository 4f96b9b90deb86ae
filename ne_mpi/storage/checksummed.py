"""HDF5 files that a kill cannot damage, and that cannot be damaged unnoticed.

The first 512 bytes, which HDF5 skips, hold the SHA-256 of the rest. In a file with saved
configurations the next 512 hold a second checksum, of all that follows but for the gap in which
those lie. So the records can be checked without reading the configurations.

Arrays go straight between their memory and the disk, and checksums are taken as streams. HDF5
is handed an open file, so its own file locks play no part.
"""

import errno
import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any, TypeAlias

import h5py
import numpy as np

from ne_mpi.atomic import replacing
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.version import FORMAT_VERSION, __version__

SAVED = "configuration"
"""The group of saved configurations. A reader that skips it never touches its bytes."""

PREFIX = b"ne-mpi sha256 "
SIZE = 512
_SECOND = re.compile(rb"ne-mpi sha256 \w{64} without (\d{1,18})-(\d{1,18})\n")
_CHUNK = 2**20
_PAGE = 4096  # HDF5 may tuck smaller datasets in among its own tables.
_STALE_RETRIES = 5

Data: TypeAlias = np.ndarray | list[np.ndarray]
"""A list is stored as its concatenation, which is never made in memory."""


class DamagedFile(InputError):
    """A file that fails its checksum."""


@dataclass(frozen=True)
class Contents:
    setup: Setup
    attributes: dict[str, Any]
    arrays: dict[str, np.ndarray]


def is_saved(name: str) -> bool:
    return name.startswith(f"{SAVED}/")


def write_checksummed(
    path: Path, setup: Setup, arrays: Mapping[str, Data], **attributes: Any
) -> None:
    with replacing(path) as draft:
        blocks = 2 if any(map(is_saved, arrays)) else 1
        with h5py.File(draft, "w", userblock_size=blocks * SIZE) as file:
            file.attrs.update(attributes, format_version=FORMAT_VERSION)
            file.attrs.update(program_version=__version__, config=json.dumps(setup.as_dict()))
            # All tables come first and large configurations last, so that those are neighbours.
            datasets = [_create(file, name, data) for name, data in arrays.items()]
            known: dict[int, memoryview] = {}
            for dataset in sorted(datasets, key=_is_large_and_saved):
                known |= _fill(dataset, arrays[dataset.name[1:]])
            gap = _gap(list(filter(_is_large_and_saved, datasets)))
        draft.check()
        _write_checksums(draft, gap, known)


def _create(file: h5py.File, name: str, data: Data) -> h5py.Dataset:
    if isinstance(data, list):
        return file.create_dataset(name, (sum(map(len, data)), *data[0].shape[1:]), data[0].dtype)
    return file.create_dataset(name, np.shape(data), np.asarray(data).dtype)


def _fill(dataset: h5py.Dataset, data: Data) -> dict[int, memoryview]:
    """Return, by their offsets, the large arrays whose very bytes are now in the file."""
    parts = data if isinstance(data, list) else [np.asarray(data)]
    row = 0
    for part in parts:
        if part.ndim:
            dataset[row : row + len(part)] = part
            row += len(part)
        else:
            dataset[()] = part
    known = {}
    offset = dataset.id.get_offset()
    if dataset.nbytes >= _PAGE and dataset.dtype.kind in "fc":
        for part in parts:
            if part.size and part.dtype == dataset.dtype and part.flags.c_contiguous:
                known[offset] = part.reshape(-1).view(np.uint8).data
            offset += part.size * dataset.dtype.itemsize
    return known


def _is_large_and_saved(dataset: h5py.Dataset) -> bool:
    return is_saved(dataset.name[1:]) and bool(dataset.nbytes >= _PAGE)


def _gap(datasets: list[h5py.Dataset]) -> range:
    """The bytes that these take in the file, if nothing else lies between them."""
    spans = sorted((dataset.id.get_offset(), dataset.nbytes) for dataset in datasets)
    gap = range(spans[0][0], sum(spans[-1])) if spans else range(0)
    return gap if len(gap) == sum(size for _, size in spans) else range(0)


def read_checksummed(path: Path, skip: Collection[str] = (), row: int | None = None) -> Contents:
    """Read all datasets but those in or under `skip`.

    With `row`, each dataset of saved configurations has that row alone, or none if it lacks it.
    """
    for _ in range(_STALE_RETRIES):
        try:
            return _read(path, skip, row)
        except OSError as error:  # On NFS, a file that a live run replaces goes stale.
            if error.errno != errno.ESTALE:
                raise
    return _read(path, skip, row)


def _read(path: Path, skip: Collection[str], row: int | None) -> Contents:
    with path.open("rb", buffering=_PAGE) as raw:  # Lustre would have it read megabytes ahead.
        if not (is_whole_but_for_gap if SAVED in skip else is_whole)(raw):
            raise DamagedFile(f"{path}: is damaged or truncated (its checksum does not match).")
        with h5py.File(raw, "r") as file:
            attributes = dict(file.attrs)
            if attributes["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format {attributes['format_version']}, from ne-mpi "
                    f"{attributes['program_version']}. Upgrade ne-mpi to read it."
                )
            names: list[str] = []
            file.visit(names.append)
            wanted = {name: file[name] for name in names if name.split("/")[0] not in skip}
            arrays = {
                name: item[row : row + 1] if row is not None and is_saved(name) else item[()]
                for name, item in wanted.items()
                if isinstance(item, h5py.Dataset)
            }
    return Contents(Setup.from_dict(json.loads(attributes.pop("config"))), attributes, arrays)


def _write_checksums(file: IO[bytes], gap: range, known: Mapping[int, memoryview]) -> None:
    """What is `known` to lie at some offsets is not read back."""
    if gap:
        second = _second(file, gap)
        file.seek(SIZE)
        file.write(second)
    first = _first(file, known)
    file.seek(0)
    file.write(first)


def is_whole(file: IO[bytes]) -> bool:
    file.seek(0)
    return file.read(SIZE) == _first(file, {})


def is_whole_but_for_gap(file: IO[bytes]) -> bool:
    file.seek(0)
    first = file.read(SIZE)
    second = file.read(SIZE)
    if first.startswith(PREFIX) and (match := _SECOND.match(second)):
        gap = range(int(match[1]), int(match[2]))
        if gap.start < gap.stop <= _size(file) and second == _second(file, gap):
            return True
    return is_whole(file)


def _first(file: IO[bytes], known: Mapping[int, memoryview]) -> bytes:
    def parts() -> Iterator[bytes | memoryview]:
        start = SIZE
        for offset, data in sorted(known.items()):
            yield from _chunks(file, start, offset)
            yield data
            start = offset + data.nbytes
        yield from _chunks(file, start, _size(file))

    return _line(_digest(parts()))


def _second(file: IO[bytes], gap: range) -> bytes:
    around = chain(_chunks(file, 2 * SIZE, gap.start), _chunks(file, gap.stop, _size(file)))
    return _line(f"{_digest(around)} without {gap.start}-{gap.stop}")


def _line(text: str) -> bytes:
    return (PREFIX + f"{text}\n".encode()).ljust(SIZE, b"\0")


def _digest(parts: Iterable[bytes | memoryview]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.hexdigest()


def _chunks(file: IO[bytes], start: int, stop: int) -> Iterator[bytes]:
    file.seek(start)
    for at in range(start, stop, _CHUNK):
        yield file.read(min(_CHUNK, stop - at))


def _size(file: IO[bytes]) -> int:
    return file.seek(0, os.SEEK_END)
