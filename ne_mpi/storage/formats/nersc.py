"""NERSC: lines of `KEY = value`, then the links, with or without their last row."""

import re
from dataclasses import replace
from pathlib import Path

from ne_mpi.errors import InputError
from ne_mpi.models.protocol import Arrays
from ne_mpi.storage.atomic import replacing
from ne_mpi.storage.formats import checksums, links
from ne_mpi.storage.formats.common import Found, Hints, damaged, require_stated, whole_number
from ne_mpi.storage.formats.payload import (
    COLOURS,
    Payload,
    big_endian,
    count_links,
    open_boundaries,
)

_LONGEST_HEADER = 2**20
_DATATYPE = re.compile(r"4D_SU(\d{1,3})_GAUGE(_\w+X\w+)?")
_FLOATING_POINT = re.compile(r"IEEE(32|64)(BIG|LITTLE|SMALL)?")


def recognises(head: bytes) -> bool:
    return head.lstrip().startswith(b"BEGIN_HEADER")


def read(path: Path, hints: Hints) -> Found:
    header, offset = _read_header(path)
    for key in (f"BOUNDARY_{k}" for k in (1, 2, 3, 4)):
        if not header.get(key, "PERIODIC").endswith("PERIODIC"):  # ANTIPERIODIC is the quarks'.
            raise open_boundaries(path, f"{key} is {header[key][:40]!r}")
    payload = _payload(path, header, offset)
    stated = whole_number(path, "CHECKSUM", header.get("CHECKSUM"), 16)
    if stated != checksums.word_sum(payload.slabs()):
        raise damaged(path, "its checksum does not match")
    U = payload.load()
    for key, mean in (("PLAQUETTE", links.plaquette), ("LINK_TRACE", links.link_trace)):
        if key in header:
            require_stated(path, key.lower().replace("_", " "), header[key], mean(U))
    return payload.found(U)


def _read_header(path: Path) -> tuple[dict[str, str], int]:
    """The entries that have a value, in capitals, and where the links begin."""
    with open(path, "rb") as file:
        text = file.read(_LONGEST_HEADER)
    if not (end := re.search(rb"(?m)^[ \t]*END_HEADER[ \t\r]*\n", text)):
        raise damaged(path, "it is cut short, or its header lacks END_HEADER")
    lines = text[: end.start()].upper().decode("latin-1").split("\n")
    entries = (line.partition("=") for line in lines)
    return {key.strip(): value.strip() for key, _, value in entries if value.strip()}, end.end()


def _payload(path: Path, header: dict[str, str], offset: int) -> Payload:
    keys = (f"DIMENSION_{k}" for k in (4, 1, 2, 3))
    extents = tuple(whole_number(path, key, header.get(key)) for key in keys)
    if not (datatype := _DATATYPE.fullmatch(text := header.get("DATATYPE", ""))):
        raise InputError(f"{path}: has the DATATYPE {text[:40]!r}. Give an SU(N) gauge field.")
    if not (
        numbers := _FLOATING_POINT.fullmatch(text := header.get("FLOATING_POINT", "IEEE32BIG"))
    ):
        raise damaged(path, f"its header gives FLOATING_POINT as {text[:40]!r}")
    N, missing_rows, itemsize = int(datatype[1]), 0 if datatype[2] else 1, int(numbers[1]) // 4
    shapes = [(N, N - missing_rows)]
    if N == 3:  # Grid once called every group SU(3), and then stored two rows of SU(2).
        shapes += [*((n, n - missing_rows) for n in COLOURS), (2, 2)]
    size, count = path.stat().st_size - offset, count_links(path, extents)
    N, rows = next(((n, r) for n, r in shapes if count * n * r * itemsize == size), shapes[0])
    big = Payload(path, offset, size, extents, N, rows, f">c{itemsize}")
    # Codes disagree on the byte order of a bare IEEE32 or IEEE64.
    is_big = numbers[2] == "BIG" if numbers[2] else big.seems_unitary()
    return big if is_big else replace(big, dtype=f"<c{itemsize}")


def write(path: Path, arrays: Arrays) -> None:
    U = arrays["U"]
    (t, x, y, z), N = U.shape[:4], U.shape[-1]
    header = {
        "HDR_VERSION": "1.0",
        "DATATYPE": f"4D_SU{N}_GAUGE_{N}x{N}",
        "STORAGE_FORMAT": "1.0",
        **{f"DIMENSION_{k}": side for k, side in enumerate((x, y, z, t), 1)},
        "LINK_TRACE": f"{links.link_trace(U):.15g}",
        "PLAQUETTE": f"{links.plaquette(U):.15g}",
        **{f"BOUNDARY_{k}": "PERIODIC" for k in (1, 2, 3, 4)},
        "CHECKSUM": f"{checksums.word_sum(big_endian(U)):08x}",
        "ENSEMBLE_ID": "ne-mpi",
        "SEQUENCE_NUMBER": 0,
        "CREATOR": "ne-mpi",
        "FLOATING_POINT": f"IEEE{4 * U.itemsize}BIG",
    }
    lines = "".join(f"{key} = {value}\n" for key, value in header.items())
    with replacing(path) as file:
        file.write(f"BEGIN_HEADER\n{lines}END_HEADER\n".encode())
        for slab in big_endian(U):
            file.write(slab.tobytes())
