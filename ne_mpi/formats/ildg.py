"""ILDG and SciDAC: big-endian links in a LIME record, described by XML in other records."""

import html
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ne_mpi.atomic import replacing
from ne_mpi.errors import InputError
from ne_mpi.formats import checks, lime
from ne_mpi.formats.common import (
    Format,
    Found,
    Hints,
    Writer,
    damaged,
    require_row,
)
from ne_mpi.formats.label import Label, as_texts
from ne_mpi.formats.lime import TextRecords
from ne_mpi.formats.payload import (
    COLOURS,
    Extents,
    Loading,
    Payload,
    big_endian,
    count_links,
    found,
)
from ne_mpi.lattice.protocol import Arrays

_ILDG_DATA = "ildg-binary-data"
_SCIDAC_DATA = "scidac-binary-data"
_SITE_LIST = "scidac-sitelist"
_SINGLE = 8  # The bytes of a complex number.
_DOUBLE = 16
_WEIGHT_NOTE = (
    "This field must be weighted. The mean of O is sum(O exp(-W)) / sum(exp(-W)) over the fields "
    "of the ensemble. A plain average is wrong."
)


class _Layout(NamedTuple):
    """How a link is stored."""

    N: int
    rows: int
    itemsize: int

    @property
    def link_bytes(self) -> int:
        return self.N * self.rows * self.itemsize


def recognises(head: bytes) -> bool:
    return head.startswith(lime.MAGIC)


def read(path: Path, hints: Hints) -> Found:
    payload, records, n_fields = _open(path, hints)
    label = records.label()
    loading = Loading(payload)
    checksum = records.checksum()
    if checksum and checksum != checks.site_sums(loading):
        raise damaged(path, "its SciDAC checksum does not match")
    U = loading.field()
    wrong = checks.mismatches(U, records.stated_means())
    for mismatch in wrong:
        if mismatch.name == checks.PLAQUETTE and not records.extents():  # Nothing else checks L.
            extents = list(payload.extents)
            raise InputError(f"{path}: on {extents} {mismatch}. Check L, with time first.")
    warnings = checks.warnings(path, payload.N, wrong, has_checksum=bool(checksum))
    warnings += _contradictions(records, payload)
    return found(U, warnings, label)._replace(n_fields=n_fields)


def outline(path: Path, hints: Hints) -> Found:
    payload, records, _ = _open(path, hints)
    return payload.outline(records.label())


def _open(path: Path, hints: Hints) -> tuple[Payload, TextRecords, int]:
    """The links of one field, its records, and how many fields the file holds."""
    listed = lime.list_records(path)
    fields = _find_fields(path, listed)
    require_row(path, hints.row, len(fields))
    data = listed[fields[hints.row]]
    records = _records_of(path, listed, fields[hints.row])
    records.require_whole_gauge_field()

    extents = records.extents() or _hinted_extents(path, hints)
    if len(extents) != 4:
        raise InputError(f"{path}: the lattice {list(extents)} does not have four dimensions.")
    layout = _layout(records, extents, data.size)
    dtype = f">c{layout.itemsize}"
    payload = Payload(path, data.offset, data.size, extents, layout.N, layout.rows, dtype)
    return payload, records, len(fields)


def _is_data(record: lime.Record) -> bool:
    return record.kind in (_ILDG_DATA, _SCIDAC_DATA)


def _find_fields(path: Path, listed: list[lime.Record]) -> list[int]:
    """The places of the records of links. Beside ILDG's, SciDAC's records hold other fields."""
    kinds = [record.kind for record in listed]
    if _SITE_LIST in kinds:
        raise _part_of_a_field(path)
    for wanted in (_ILDG_DATA, _SCIDAC_DATA):
        if wanted in kinds:
            return [k for k, kind in enumerate(kinds) if kind == wanted]
    raise InputError(
        f"{path}: has no {_ILDG_DATA} or {_SCIDAC_DATA}. Is it cut short? Copy it again."
    )


def _records_of(path: Path, listed: list[lime.Record], here: int) -> TextRecords:
    """The record of each kind that belongs to these links: the last before them, or the next.

    A checksum follows its field, so one that comes earlier counts only in a file of one field.
    """
    before = listed[:here]
    if sum(map(_is_data, listed)) > 1:
        before = [record for record in before if record.kind != lime.CHECKSUM]
    nearest = {record.kind: record for record in before}
    for record in listed[here + 1 :]:
        if _is_data(record):
            break
        nearest.setdefault(record.kind, record)
    kinds = nearest.keys() & lime.KINDS
    return TextRecords(path, {kind: lime.read_text(path, nearest[kind]) for kind in kinds})


def _hinted_extents(path: Path, hints: Hints) -> Extents:
    if not hints.L:
        raise InputError(
            f"{path}: does not state its extents. Give them with time first, and the group, as in "
            "--L 8,4,4,4 --N 3."
        )
    return hints.L * 4 if len(hints.L) == 1 else hints.L


def _layout(records: TextRecords, extents: Extents, size: int) -> _Layout:
    """The size decides, as no two layouts take the same. The records must allow what it gives."""
    path = records.path
    colours = records.colours()
    itemsizes = records.itemsizes()
    rows = records.rows()
    if rows is not None and colours and rows not in (colours[0], colours[0] - 1):
        raise damaged(path, f"its header gives {rows} rows for N = {colours[0]}")
    if not colours or 3 in colours:  # Grid once called every group SU(3).
        colours = [*colours, 3, *COLOURS]
    if not itemsizes or records.checksum():  # The checksum will show if the size was right.
        itemsizes = [*itemsizes, _SINGLE, _DOUBLE]
    allowed = [
        _Layout(N, rows or N, itemsize)
        for N in colours
        for itemsize in itemsizes
        if rows in (None, N, N - 1)
    ]
    count = count_links(path, extents)
    for layout in allowed:
        if count * layout.link_bytes == size:
            return layout
    if records.is_split():
        raise _part_of_a_field(path)
    if allowed and records.extents() and records.itemsizes():
        return allowed[0]  # Payload refuses it, and says what size the header calls for.
    raise InputError(
        f"{path}: has {size} bytes of data, which is the wrong size for any SU(N) on "
        f"{list(extents)}. Check L."
    )


def _contradictions(records: TextRecords, payload: Payload) -> tuple[str, ...]:
    """A warning if a record states another N or precision than the links have."""
    itemsize = np.dtype(payload.dtype).itemsize
    claims = [f"N = {N}" for N in records.colours() if N != payload.N]
    claims += [f"{4 * size} bits" for size in records.itemsizes() if size != itemsize]
    if not claims:
        return ()
    return (
        f"{records.path}: its header says {' and '.join(dict.fromkeys(claims))}, but its links "
        f"are SU({payload.N}) in {4 * itemsize} bits. They are read as they are.",
    )


def _part_of_a_field(path: Path) -> InputError:
    return InputError(
        f"{path}: is one part of a field that QIO wrote as several files. Join them with QIO, "
        "or save the field as a single file."
    )


def write(path: Path, arrays: Arrays, label: Label) -> None:
    """Write the records of both conventions, grouped as QIO groups them."""
    U = arrays["U"]
    t, x, y, z = U.shape[:4]
    N = U.shape[-1]
    letter = "F" if U.itemsize == _SINGLE else "D"
    file_xml = _xml("scidacFile", version=1.1, spacetime=4, dims=f"{x} {y} {z} {t} ", volfmt=0)
    record_xml = _xml(
        "scidacRecord",
        version=1.1,
        date=f"{time.asctime(time.gmtime())} UTC",
        recordtype=0,
        datatype=f"QDP_{letter}{N}_ColorMatrix",
        precision=letter,
        colors=N,
        spins=1,
        typesize=N * N * U.itemsize,
        datacount=4,
    )
    format_xml = _xml(
        'ildgFormat xmlns="http://www.lqcd.org/ildg"',
        version=1.0,
        field=f"su{N}gauge",
        precision=4 * U.itemsize,
        lx=x,
        ly=y,
        lz=z,
        lt=t,
    )
    user_xml = _xml("info", creator="ne-mpi")
    suma, sumb = checks.site_sums(big_endian(U))
    checksum_xml = _xml("scidacChecksum", version=1.0, suma=f"{suma:x}", sumb=f"{sumb:x}")
    data = (slab.tobytes() for slab in big_endian(U))
    with replacing(path) as file:
        lime.write_text(file, lime.FILE, lime.BEGINS, file_xml)
        lime.write_text(file, lime.USER_FILE, lime.ENDS, user_xml)
        lime.write_text(file, lime.RECORD, lime.BEGINS, record_xml)
        lime.write_text(file, lime.USER_RECORD, lime.WITHIN, _label_xml(label))
        lime.write_text(file, lime.ILDG, lime.WITHIN, format_xml)
        lime.write_text(file, "ildg-data-lfn", lime.WITHIN, "lfn://")
        lime.write_record(file, _ILDG_DATA, lime.WITHIN, U.nbytes, data)
        lime.write_text(file, lime.CHECKSUM, lime.ENDS, checksum_xml)


def _label_xml(label: Label) -> str:
    """Other programs keep this record as text."""
    tags = as_texts(label)
    if label.row:
        tags["note"] = _WEIGHT_NOTE if label.row.W else "The weight of this field, exp(-W), is 1."
        tags["origin"] = label.row.origin
    escaped = {name: html.escape(text, quote=False) for name, text in tags.items()}
    return _xml("info", creator="ne-mpi", **escaped)


def _xml(root: str, **tags: object) -> str:
    body = "".join(f"<{name}>{value}</{name}>" for name, value in tags.items())
    return f'<?xml version="1.0" encoding="UTF-8"?><{root}>{body}</{root.split()[0]}>'


FORMAT = Format(
    "ILDG, SciDAC", "sun", recognises, read, Writer("ildg", write, states_label=True), outline
)
