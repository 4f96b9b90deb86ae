"""ILDG and SciDAC: big-endian links in a LIME record, described by XML in other records.

The XML of real files is often not well formed, so tags are searched for and not parsed.
"""

import re
import time
from pathlib import Path

from ne_mpi.errors import InputError
from ne_mpi.models.protocol import Arrays
from ne_mpi.storage.atomic import replacing
from ne_mpi.storage.formats import checksums, lime, links
from ne_mpi.storage.formats.common import Found, Hints, damaged, require_stated, whole_number
from ne_mpi.storage.formats.payload import COLOURS, Extents, Payload, big_endian, count_links

_DATA = ("ildg-binary-data", "scidac-binary-data")
_FORMAT, _CHECKSUM, _INFO = "ildg-format", "scidac-checksum", "xlf-info"
_FILE, _RECORD = "scidac-private-file-xml", "scidac-private-record-xml"
_USER = "scidac-record-xml"
_PRECISIONS = {"32": 8, "64": 16, "F": 8, "D": 16}  # The bytes of a complex number.


def recognises(head: bytes) -> bool:
    return head.startswith(lime.MAGIC)


def read(path: Path, hints: Hints) -> Found:
    data, texts = _select(path, hints.row)
    payload = _payload(path, data, texts, _extents(path, texts, hints))
    if _CHECKSUM in texts:
        sums = [whole_number(path, n, _tag(texts[_CHECKSUM], n), 16) for n in ("suma", "sumb")]
        if tuple(sums) != checksums.site_sums(payload.slabs()):
            raise damaged(path, "its SciDAC checksum does not match")
    U = payload.load()
    if stated := re.search(r"\bplaquette\s*[=>]\s*([^\s<\0]+)", texts.get(_INFO, "")):
        require_stated(path, "plaquette", stated[1], links.plaquette(U))
    if "<usqcdInfo" in (info := texts.get(_USER, "")):  # From MILC, Grid and CPS.
        means = ("plaq", "plaquette", links.plaquette), ("linktr", "link trace", links.link_trace)
        for tag, name, mean in means:
            if (text := _tag(info, tag) or "").strip("0."):  # Nothing or 0 stands for unknown.
                require_stated(path, name, text, mean(U))
    return payload.found(U)


def _select(path: Path, row: int) -> tuple[lime.Record, dict[str, str]]:
    """One record of links, and the texts that belong to it."""
    records = lime.list_records(path)
    fields = [k for k, record in enumerate(records) if record.kind in _DATA]
    if not fields:
        raise InputError(f"{path}: has no {' or '.join(_DATA)}. Is it cut short? Copy it again.")
    gauge = [k for k in fields if records[k].kind == _DATA[0]] or fields
    if not 0 <= row < len(gauge):
        raise InputError(f"{path}: has no row {row}. Choose 0 to {len(gauge) - 1}.")
    here = gauge[row]
    after = records[here + 1 : next((k for k in fields if k > here), None)]
    before = [r for r in records[:here] if r.kind != _CHECKSUM or here == fields[0] == fields[-1]]
    nearest = {record.kind: record for record in [*after[::-1], *before]}
    kinds = nearest.keys() & {_FORMAT, _CHECKSUM, _INFO, _FILE, _RECORD, _USER}
    return records[here], {kind: lime.read_text(path, nearest[kind]) for kind in kinds}


def _tag(text: str, name: str) -> str | None:
    match = re.search(rf"<(?:\w+:)?{name}(?:\s[^<>]*)?>([^<]*)<", text)
    return match[1].strip() if match else None


def _extents(path: Path, texts: dict[str, str], hints: Hints) -> Extents:
    stated = []
    if _FORMAT in texts:
        names = ("lt", "lx", "ly", "lz")
        stated.append(tuple(whole_number(path, n, _tag(texts[_FORMAT], n)) for n in names))
    if dims := _tag(texts.get(_FILE, ""), "dims"):
        *space, t = (whole_number(path, "dims", word) for word in dims.split())
        stated.append((t, *space))
    if len(set(stated)) > 1:
        raise damaged(path, f"it gives two sizes, {list(stated[0])} and {list(stated[1])}")
    if not stated and not hints.L:
        raise InputError(
            f"{path}: does not state its extents. Give them with time first, and the group, as in "
            "--L 8,4,4,4 --N 3."
        )
    extents = stated[0] if stated else hints.L * 4 if len(hints.L) == 1 else hints.L
    if len(extents) != 4:
        raise InputError(f"{path}: the lattice {list(extents)} does not have four dimensions.")
    return extents


def _payload(path: Path, data: lime.Record, texts: dict[str, str], extents: Extents) -> Payload:
    """What the XML leaves open follows from the size, as no two choices take the same."""
    ildg, scidac = texts.get(_FORMAT, ""), texts.get(_RECORD, "")
    if not (group := re.fullmatch(r"(?i)su(\d{1,3})gauge|", field := _tag(ildg, "field") or "")):
        raise _other_field(path, field)
    if not ildg and _tag(scidac, "datacount") not in (None, "4"):
        raise _other_field(path, _tag(scidac, "datatype") or "")
    colours = group[1] or _tag(scidac, "colors")
    N = whole_number(path, "colors", colours) if colours else 3
    precision = (_tag(ildg, "precision") or _tag(scidac, "precision") or "").upper()
    if precision and precision not in _PRECISIONS:
        raise damaged(path, f"its header gives the precision as {precision[:40]!r}")
    rows = whole_number(path, "rows", text) if (text := _tag(ildg, "rows")) else None
    if colours and rows not in (None, N, N - 1):
        raise damaged(path, f"its header gives {rows} rows for N = {N}")
    choices = [
        (n, n if rows is None else rows, size)
        for n in ([N, *COLOURS] if N == 3 else [N])  # Grid once called every group SU(3).
        for size in ([_PRECISIONS[precision]] if precision else [8, 16])
        if rows in (None, n, n - 1)
    ]
    count = count_links(path, extents)
    fitting = [(n, r, size) for n, r, size in choices if count * n * r * size == data.size]
    if not fitting and not (choices and precision):
        raise InputError(
            f"{path}: has {data.size} bytes of data, which is the wrong size for any SU(N) on "
            f"{list(extents)}. Check L."
        )
    N, rows, size = (fitting or choices)[0]
    return Payload(path, data.offset, data.size, extents, N, rows, f">c{size}")


def _other_field(path: Path, name: str) -> InputError:
    return InputError(f"{path}: holds the field {name[:40]!r}. Give an SU(N) gauge configuration.")


def write(path: Path, arrays: Arrays) -> None:
    """With the records of both conventions, grouped as QIO groups them."""
    U = arrays["U"]
    (t, x, y, z), N, letter = U.shape[:4], U.shape[-1], "F" if U.itemsize == 8 else "D"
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
        **{"lx": x, "ly": y, "lz": z, "lt": t},
    )
    suma, sumb = checksums.site_sums(big_endian(U))
    checksum_xml = _xml("scidacChecksum", version=1.0, suma=f"{suma:x}", sumb=f"{sumb:x}")
    with replacing(path) as file:
        lime.write_text(file, _FILE, lime.BEGINS, file_xml)
        lime.write_text(file, "scidac-file-xml", lime.ENDS, _xml("info", creator="ne-mpi"))
        lime.write_text(file, _RECORD, lime.BEGINS, record_xml)
        lime.write_text(file, _USER, 0, _xml("info", creator="ne-mpi"))
        lime.write_text(file, _FORMAT, 0, format_xml)
        lime.write_text(file, "ildg-data-lfn", 0, "lfn://")
        lime.write_record(file, _DATA[0], 0, U.nbytes, (s.tobytes() for s in big_endian(U)))
        lime.write_text(file, _CHECKSUM, lime.ENDS, checksum_xml)


def _xml(root: str, **tags: object) -> str:
    body = "".join(f"<{name}>{value}</{name}>" for name, value in tags.items())
    return f'<?xml version="1.0" encoding="UTF-8"?><{root}>{body}</{root.split()[0]}>'
