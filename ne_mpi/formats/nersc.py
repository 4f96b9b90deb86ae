"""NERSC: lines of `KEY = value`, then the links, with or without their last row."""

import re
from dataclasses import replace
from pathlib import Path

from ne_mpi.atomic import replacing
from ne_mpi.errors import InputError
from ne_mpi.formats import checks, links
from ne_mpi.formats.common import (
    SHOWN,
    Format,
    Found,
    Hints,
    Writer,
    damaged,
    whole_number,
)
from ne_mpi.formats.label import Label, as_texts, from_texts
from ne_mpi.formats.payload import (
    COLOURS,
    Loading,
    NotPeriodic,
    Payload,
    big_endian,
    count_links,
    found,
)
from ne_mpi.lattice.protocol import Arrays

_LONGEST_HEADER = 2**20
_DATATYPE = re.compile(r"4D_SU(?P<N>\d{1,3})_GAUGE(?P<whole>_\w+X\w+)?")
_FLOATING_POINT = re.compile(r"IEEE(?P<bits>32|64)(?P<order>BIG|LITTLE|SMALL)?")
_MEANS = {"PLAQUETTE": checks.PLAQUETTE, "LINK_TRACE": checks.LINK_TRACE}
_BOUNDARIES = [f"BOUNDARY_{k}" for k in (1, 2, 3, 4)]
_TIME_BOUNDARY = _BOUNDARIES[-1]
_PERIODIC = ("PERIODIC", "ANTIPERIODIC", "1", "-1")
"""Antiperiodic boundaries are the quarks' alone. QDP++ also reads the two as 1 and -1."""
_OWN = "NE_MPI_"
"""Our own keys begin so. Other programs pass them over."""


def recognises(head: bytes) -> bool:
    return head.lstrip().startswith(b"BEGIN_HEADER")


def read(path: Path, hints: Hints) -> Found:
    header, offset = _read_header(path)
    label = _label(path, header)
    loading = Loading(_payload(path, header, offset))
    has_checksum = _verify(path, loading, header)
    U = loading.field()
    stated = [checks.Stated(name, header[key]) for key, name in _MEANS.items() if key in header]
    warnings = checks.warnings(path, U.shape[-1], checks.mismatches(U, stated), has_checksum)
    if not has_checksum:
        warnings += (f"{path}: has no checksum, so only its plaquette could be verified.",)
    return found(U, warnings, label)


def outline(path: Path, hints: Hints) -> Found:
    header, offset = _read_header(path)
    label = _label(path, header)
    return _payload(path, header, offset).outline(label)


def _label(path: Path, header: dict[str, str]) -> Label:
    own = {key.removeprefix(_OWN): x.lower() for key, x in header.items() if key.startswith(_OWN)}
    label = from_texts(path, {key if key == "W" else key.lower(): x for key, x in own.items()})
    for key in _BOUNDARIES:
        boundary = header.get(key, "PERIODIC")
        if (key, boundary) == (_TIME_BOUNDARY, "OPEN"):
            label = label.stating(boundary="open")
        elif boundary not in _PERIODIC:
            kind = "open" if boundary == "OPEN" else "other than periodic"
            raise NotPeriodic(path, kind, f"{key} is {boundary[:SHOWN]!r}")
    return label


def _verify(path: Path, loading: Loading, header: dict[str, str]) -> bool:
    """Refuse a wrong checksum, and tell whether there is one. A plaquette may stand in for it."""
    text = header.get("CHECKSUM", "0" if "PLAQUETTE" in header else None)
    stated = whole_number(path, "CHECKSUM", text, 16)
    if "CHECKSUM" in header and stated == checks.word_sum(loading):
        return True
    if stated == 0 and "PLAQUETTE" in header:
        return False
    raise damaged(path, "its checksum does not match")


def _read_header(path: Path) -> tuple[dict[str, str], int]:
    """The entries that have a value, in capitals, and where the links begin."""
    with open(path, "rb") as file:
        text = file.read(_LONGEST_HEADER)
    end = re.search(rb"(?m)^[ \t]*END_HEADER[ \t\r]*\n", text)
    if not end:
        raise damaged(path, "it is cut short, or its header lacks END_HEADER")
    header = {}
    for line in text[: end.start()].upper().decode("latin-1").split("\n"):
        key, _, value = line.partition("=")
        if value.strip():
            header[key.strip()] = value.strip()
    return header, end.end()


def _payload(path: Path, header: dict[str, str], offset: int) -> Payload:
    keys = [f"DIMENSION_{k}" for k in (4, 1, 2, 3)]
    extents = tuple(whole_number(path, key, header.get(key)) for key in keys)
    shapes = _shapes(path, header.get("DATATYPE", ""))
    text = header.get("FLOATING_POINT", "IEEE32BIG")  # MILC leaves it out.
    numbers = _FLOATING_POINT.fullmatch(text)
    if not numbers:
        raise damaged(path, f"its header gives FLOATING_POINT as {text[:SHOWN]!r}")
    itemsize = 2 * int(numbers["bits"]) // 8
    size = path.stat().st_size - offset
    entries = size / (count_links(path, extents) * itemsize)
    fitting = [(N, rows) for N, rows in shapes if N * rows == entries]
    N, rows = (fitting or shapes)[0]  # If none fits, Payload refuses the size.
    big = Payload(path, offset, size, extents, N, rows, f">c{itemsize}")
    # Codes disagree on the byte order of a bare IEEE32 or IEEE64.
    is_big = numbers["order"] == "BIG" if numbers["order"] else big.seems_unitary()
    return big if is_big else replace(big, dtype=f"<c{itemsize}")


def _shapes(path: Path, text: str) -> list[tuple[int, int]]:
    """Each N and number of rows that a DATATYPE has stood for, with the proper meaning first."""
    datatype = _DATATYPE.fullmatch(text)
    if not datatype:
        raise InputError(
            f"{path}: has the DATATYPE {text[:SHOWN]!r}. Give an SU(N) gauge field, stored with N "
            "or N - 1 rows."
        )
    N = int(datatype["N"])
    missing_rows = 0 if datatype["whole"] else 1
    shapes = [(N, N - missing_rows)]
    if N == 3:  # Grid once called every group SU(3), and then stored two rows of SU(2).
        shapes += [(n, n - missing_rows) for n in COLOURS]
        shapes.append((2, 2))
    shapes.append((N, N))  # For QDP++, 4D_SU4_GAUGE has whole matrices.
    return shapes


def write(path: Path, arrays: Arrays, label: Label) -> None:
    U = arrays["U"]
    t, x, y, z = U.shape[:4]
    N = U.shape[-1]
    header = {
        "HDR_VERSION": "1.0",
        "DATATYPE": f"4D_SU{N}_GAUGE_{N}x{N}",
        "STORAGE_FORMAT": "1.0",
        **{f"DIMENSION_{k}": side for k, side in enumerate((x, y, z, t), 1)},
        "LINK_TRACE": f"{links.link_trace(U):.15g}",
        "PLAQUETTE": f"{links.plaquette(U):.15g}",
        **dict.fromkeys(_BOUNDARIES, "PERIODIC"),
        _TIME_BOUNDARY: "OPEN" if label.is_open else "PERIODIC",
        "CHECKSUM": f"{checks.word_sum(big_endian(U)):08x}",
        "ENSEMBLE_ID": "ne-mpi",
        "SEQUENCE_NUMBER": 1,  # GLU takes 0 for a missing number, and stops.
        "CREATOR": "ne-mpi",
        **{_OWN + key.upper(): text.replace(" ", "") for key, text in as_texts(label).items()},
        "FLOATING_POINT": f"IEEE{4 * U.itemsize}BIG",
    }
    lines = "".join(f"{key} = {value}\n" for key, value in header.items())
    with replacing(path) as file:
        file.write(f"BEGIN_HEADER\n{lines}END_HEADER\n".encode())
        for slab in big_endian(U):
            file.write(slab.tobytes())


FORMAT = Format(
    "NERSC", "sun", recognises, read, Writer("nersc", write, states_label=True), outline
)
