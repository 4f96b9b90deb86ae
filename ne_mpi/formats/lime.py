"""LIME, the container of ILDG and SciDAC files, and what its text records state about the links.

A record is a header, data and padding. ILDG, QIO, Grid and tmLQCD each have their own kinds, and a
file may hold any mixture. Their XML is often not well formed, so tags are searched for, not parsed.
"""

import html
import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from ne_mpi.errors import InputError
from ne_mpi.formats import checks
from ne_mpi.formats.common import SHOWN, damaged, whole_number
from ne_mpi.formats.label import Label, from_texts
from ne_mpi.formats.payload import Extents, NotPeriodic

MAGIC = b"\x45\x67\x89\xab"

# Flags that group records into messages. Real files set them at will, so only writers care.
BEGINS = 0x8000
WITHIN = 0
ENDS = 0x4000

_HEADER = struct.Struct(">4sHHQ128s")
"""The magic number, the version, the flags, the size of the data, and the kind."""
_VERSION = 1
ILDG = "ildg-format"
GRID = "grid-format"
TMLQCD = "xlf-info"
CHECKSUM = "scidac-checksum"
FILE = "scidac-private-file-xml"
RECORD = "scidac-private-record-xml"
USER_FILE = "scidac-file-xml"
USER_RECORD = "scidac-record-xml"
CREATOR = "<creator>ne-mpi</creator>"
_QUARKS = ("etmc-propagator-format", "etmc-source-format")
KINDS = frozenset({ILDG, GRID, TMLQCD, CHECKSUM, FILE, RECORD, USER_RECORD, *_QUARKS})

_ITEMSIZES = {"32": 8, "F": 8, "IEEE32BIG": 8, "64": 16, "D": 16, "IEEE64BIG": 16}
"""The bytes of a complex number, for each way to name the precision."""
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


@dataclass(frozen=True)
class TextRecords:
    path: Path
    texts: dict[str, str]
    """The texts of the records that belong to one field, by their kind."""

    def require_whole_gauge_field(self) -> None:
        """Name what else a sound file may hold, before its size is blamed."""
        field = self._tag(ILDG, "field")
        if field and self._ildg_colours() is None:
            raise self._other_field(field)
        if ILDG not in self.texts:
            if self._tag(RECORD, "datacount") not in (None, "4"):
                raise self._other_field(self._tag(RECORD, "datatype") or "")
            if any(kind in self.texts for kind in _QUARKS):
                raise self._other_field("quarks")

    def label(self) -> Label:
        """Ours, or else what Grid says of the boundaries. Its fourth direction is time."""
        label = Label()
        if CREATOR in (text := self.texts.get(USER_RECORD, "")):
            tags = re.findall(r"<(\w+)>([^<]*)</\1>", text)
            label = from_texts(self.path, {name: html.unescape(body) for name, body in tags})
        for direction, boundary in enumerate(self._grid_list("boundary"), 1):
            if (direction, boundary.upper()) == (4, "OPEN"):
                label = label.stating(boundary="open")
            elif boundary and not boundary.upper().endswith("PERIODIC"):
                sign = f"{GRID} says {boundary[:SHOWN]!r}"
                raise NotPeriodic(self.path, "other than periodic", sign)
        return label

    def is_split(self) -> bool:
        """Whether QIO wrote the field as several files. One that was joined may still say so."""
        return self._tag(FILE, "volfmt") not in (None, "0")

    def extents(self) -> Extents | None:
        """Time first, or None if no record states them."""
        stated = []
        if ILDG in self.texts:
            names = ("lt", "lx", "ly", "lz")
            stated.append(tuple(self._number(name, self._tag(ILDG, name)) for name in names))
        time_last = {
            "dims": (self._tag(FILE, "dims") or "").split(),
            "dimension": self._grid_list("dimension"),
        }
        for name, words in time_last.items():
            if words:
                *space, time = (self._number(name, word) for word in words)
                stated.append((time, *space))
        different = [list(extents) for extents in dict.fromkeys(stated)]
        if len(different) > 1:
            raise damaged(self.path, f"it gives two sizes, {different[0]} and {different[1]}")
        return stated[0] if stated else None

    def colours(self) -> list[int]:
        """Each N that is stated."""
        grid = re.match(r"4D_SU(\d{1,3})_GAUGE", self._tag(GRID, "data_type") or "")
        texts = (self._ildg_colours(), self._tag(RECORD, "colors"), grid[1] if grid else None)
        numbers = [self._number("colors", text) for text in texts if text]
        return [N for N in numbers if N]  # QIO writes 0 if it was not told.

    def itemsizes(self) -> list[int]:
        """The bytes of a complex number, for each precision that is stated."""
        tags = ((ILDG, "precision"), (RECORD, "precision"), (GRID, "floating_point"))
        itemsizes = []
        for kind, name in tags:
            if text := (self._tag(kind, name) or "").upper():
                if text not in _ITEMSIZES:
                    sign = f"its header gives the precision as {text[:SHOWN]!r}"
                    raise damaged(self.path, sign)
                itemsizes.append(_ITEMSIZES[text])
        return itemsizes

    def rows(self) -> int | None:
        """How many of each matrix are stored, if that is stated."""
        text = self._tag(ILDG, "rows")
        return self._number("rows", text) if text else None

    def checksum(self) -> tuple[int, ...] | None:
        if CHECKSUM not in self.texts:
            return None
        names = ("suma", "sumb")
        return tuple(whole_number(self.path, name, self._tag(CHECKSUM, name), 16) for name in names)

    def stated_means(self) -> list[checks.Stated]:
        texts = [
            (checks.PLAQUETTE, self._tag(GRID, "plaquette")),
            (checks.LINK_TRACE, self._tag(GRID, "link_trace")),
        ]
        if match := re.search(r"\bplaquette\s*[=>]\s*([^\s<\0]+)", self.texts.get(TMLQCD, "")):
            texts.append((checks.PLAQUETTE, match[1]))
        if "<usqcdInfo" in self.texts.get(USER_RECORD, ""):  # From MILC, Grid and CPS.
            texts.append((checks.PLAQUETTE, self._tag(USER_RECORD, "plaq")))
            texts.append((checks.LINK_TRACE, self._tag(USER_RECORD, "linktr")))
        return [checks.Stated(name, text) for name, text in texts if text and not _is_zero(text)]

    def _ildg_colours(self) -> str | None:
        match = re.fullmatch(r"(?i)su(\d{1,3})gauge", self._tag(ILDG, "field") or "")
        return match[1] if match else None

    def _tag(self, kind: str, name: str) -> str | None:
        """The text of a tag, which may have a namespace and attributes."""
        pattern = rf"<(?:\w+:)?{name}(?:\s[^<>]*)?>([^<]*)<"
        match = re.search(pattern, self.texts.get(kind, ""))
        return match[1].strip() if match else None

    def _grid_list(self, name: str) -> list[str]:
        """Grid writes a list as <name><elem>4</elem><elem>8</elem></name>."""
        after = self.texts.get(GRID, "").partition(f"<{name}>")[2]
        inside = after.partition(f"</{name}>")[0]
        return [text.strip() for text in re.findall(r"<elem>([^<]*)<", inside)]

    def _number(self, name: str, text: str | None) -> int:
        return whole_number(self.path, name, text)

    def _other_field(self, name: str) -> InputError:
        return InputError(
            f"{self.path}: holds the field {name[:SHOWN]!r}. Give an SU(N) gauge configuration."
        )


def _is_zero(text: str) -> bool:
    """Writers that did not compute a mean give 0."""
    return bool(re.fullmatch(r"[-+]?[0.]+([eE][-+]?\d+)?", text))
