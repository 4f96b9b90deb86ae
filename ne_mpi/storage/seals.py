"""The checksums at the start of a file, in the user block that HDF5 skips.

The first 512 bytes hold the SHA-256 of the rest. In a file with saved configurations the next
512 hold a second seal, of all that follows but for the gap in which those lie. So the records
can be checked without reading the configurations.
"""

import hashlib
import os
import re
from typing import IO

PREFIX = b"ne-mpi sha256 "
SIZE = 512
_SECOND = re.compile(rb"ne-mpi sha256 \w{64} without (\d{1,18})-(\d{1,18})\n")
_CHUNK = 2**20


def seal(file: IO[bytes], gap: range) -> None:
    if gap:
        second = _second(file, gap)
        file.seek(SIZE)
        file.write(second)
    first = _first(file)
    file.seek(0)
    file.write(first)


def is_whole(file: IO[bytes]) -> bool:
    file.seek(0)
    return file.read(SIZE) == _first(file)


def is_whole_but_for_gap(file: IO[bytes]) -> bool:
    file.seek(0)
    first, second = file.read(SIZE), file.read(SIZE)
    if first.startswith(PREFIX) and (match := _SECOND.match(second)):
        gap = range(int(match[1]), int(match[2]))
        if gap.start < gap.stop <= _size(file) and second == _second(file, gap):
            return True
    return is_whole(file)


def _first(file: IO[bytes]) -> bytes:
    return _line(_digest(file, range(SIZE, _size(file))))


def _second(file: IO[bytes], gap: range) -> bytes:
    digest = _digest(file, range(2 * SIZE, gap.start), range(gap.stop, _size(file)))
    return _line(f"{digest} without {gap.start}-{gap.stop}")


def _line(text: str) -> bytes:
    return (PREFIX + f"{text}\n".encode()).ljust(SIZE, b"\0")


def _digest(file: IO[bytes], *stretches: range) -> str:
    digest = hashlib.sha256()
    for stretch in stretches:
        file.seek(stretch.start)
        for start in stretch[::_CHUNK]:
            digest.update(file.read(min(_CHUNK, stretch.stop - start)))
    return digest.hexdigest()


def _size(file: IO[bytes]) -> int:
    return file.seek(0, os.SEEK_END)
