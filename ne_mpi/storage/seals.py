"""The checksums at the start of a file, in the user block that HDF5 skips.

The first 512 bytes hold the SHA-256 of the rest. In a file with saved configurations the next
512 hold a second seal, of all that follows but for the gap in which those lie. So the records
can be checked without reading the configurations.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import IO

PREFIX = b"ne-mpi sha256 "
SIZE = 512
_SECOND = re.compile(rb"ne-mpi sha256 \w{64} without (\d{1,18})-(\d{1,18})\n")
_CHUNK = 2**20


def seal(file: IO[bytes], gap: range, known: Mapping[int, memoryview]) -> None:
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
