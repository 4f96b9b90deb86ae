"""LIME, the container of ILDG and SciDAC files: records of a header, data and padding."""

import struct
from collections.abc import Iterable
from pathlib import Path
from typing import IO, NamedTuple

from ne_mpi.storage.formats.common import SHOWN, damaged

MAGIC = b"\x45\x67\x89\xab"

# Flags that group records into messages. Real files set them at will, so only writers care.
BEGINS = 0x8000
WITHIN = 0
ENDS = 0x4000

_HEADER = struct.Struct(">4sHHQ128s")
"""The magic number, the version, the flags, the size of the data, and the kind."""
_VERSION = 1
_LONGEST_TEXT = 2**20


class Record(NamedTuple):
    kind: str
    offset: int
    size: int


def list_records(path: Path) -> list[Record]:
    """Only the headers are read, so this is quick for a file of any size."""
    records = []
    start = 0
    end = path.stat().st_size
    with open(path, "rb") as file:
        while start < end:
            file.seek(start)
            header = file.read(_HEADER.size)
            if len(header) < _HEADER.size:
                raise damaged(path, f"it is cut short in the header of the record at byte {start}")
            magic, _, _, size, padded_kind = _HEADER.unpack(header)
            if magic != MAGIC:
                raise damaged(path, f"no LIME record begins at byte {start}")
            kind = padded_kind.partition(b"\0")[0].decode("latin-1")
            offset = start + _HEADER.size
            if offset + size > end:
                what = f"the record {kind[:SHOWN]!r} has {end - offset} of its {size} bytes"
                raise damaged(path, f"it is cut short, and {what}")
            records.append(Record(kind, offset, size))
            start = offset + size + _padding(size)
    return records


def _padding(size: int) -> int:
    """Each record begins at a multiple of eight bytes."""
    return -size % 8


def read_text(path: Path, record: Record) -> str:
    with open(path, "rb") as file:
        file.seek(record.offset)
        return file.read(min(record.size, _LONGEST_TEXT)).decode("latin-1")


def write_record(file: IO[bytes], kind: str, flags: int, size: int, data: Iterable[bytes]) -> None:
    file.write(_HEADER.pack(MAGIC, _VERSION, flags, size, kind.encode()))
    for part in data:
        file.write(part)
    file.write(bytes(_padding(size)))


def write_text(file: IO[bytes], kind: str, flags: int, text: str) -> None:
    data = text.encode()
    write_record(file, kind, flags, len(data), [data])
