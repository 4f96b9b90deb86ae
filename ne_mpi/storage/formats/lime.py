"""LIME, the container of ILDG and SciDAC files: records of a header, data and padding."""

import struct
from collections.abc import Iterable
from pathlib import Path
from typing import IO, NamedTuple

from ne_mpi.storage.formats.common import damaged

MAGIC = b"\x45\x67\x89\xab"
BEGINS, ENDS = 0x8000, 0x4000
"""Flags that group records into messages. Real files set them at will, so only writers care."""

_HEADER = struct.Struct(">4sHHQ128s")
_LONGEST_TEXT = 2**20


class Record(NamedTuple):
    kind: str
    offset: int
    size: int


def list_records(path: Path) -> list[Record]:
    records, start, end = [], 0, path.stat().st_size
    with open(path, "rb") as file:
        while start < end:
            file.seek(start)
            if len(header := file.read(_HEADER.size)) < _HEADER.size:
                raise damaged(path, f"it is cut short in the header of the record at byte {start}")
            magic, _, _, size, kind = _HEADER.unpack(header)
            if magic != MAGIC:
                raise damaged(path, f"no LIME record begins at byte {start}")
            record = Record(kind.partition(b"\0")[0].decode("latin-1"), start + len(header), size)
            if (left := end - record.offset) < size:
                what = f"the record {record.kind[:40]!r} has {left} of its {size} bytes"
                raise damaged(path, f"it is cut short, and {what}")
            records.append(record)
            start = record.offset + size + -size % 8
    return records


def read_text(path: Path, record: Record) -> str:
    with open(path, "rb") as file:
        file.seek(record.offset)
        return file.read(min(record.size, _LONGEST_TEXT)).decode("latin-1")


def write_record(file: IO[bytes], kind: str, flags: int, size: int, data: Iterable[bytes]) -> None:
    file.write(_HEADER.pack(MAGIC, 1, flags, size, kind.encode()))
    for part in data:
        file.write(part)
    file.write(bytes(-size % 8))


def write_text(file: IO[bytes], kind: str, flags: int, text: str) -> None:
    write_record(file, kind, flags, len(data := text.encode()), [data])
