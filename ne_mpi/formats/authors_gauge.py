"""The authors' SU(N) fields: a line `4 L0 L1 L2 L3 update [evolution] [md5]`, then the links.

Sites run with x0 fastest, each with four matrices of big-endian doubles. For SU(2) their program
stores the four real numbers of a0 + i a·σ instead. The MD5 is over the same numbers in the byte
order of the machine that wrote them. Their twist sits at the corner x = 0.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ne_mpi.atomic import replacing
from ne_mpi.errors import InputError
from ne_mpi.formats import links
from ne_mpi.formats.common import Format, Found, Hints, Writer, damaged, read_head
from ne_mpi.formats.label import Label
from ne_mpi.formats.payload import (
    COLOURS,
    Extents,
    Loading,
    Payload,
    count_links,
    found,
    in_file_order,
    place,
    wrong_size,
)
from ne_mpi.lattice.protocol import Arrays

_HEADER = re.compile(
    rb"\s*4(?P<extents>(?: +\d{1,18}){4})"
    rb"(?: +-?\d{1,19}){1,2}"  # The counts of updates and evolutions.
    rb"(?: +(?P<md5>[0-9a-fA-F]{32}))? *\r?\n"
)
_DTYPE = ">c16"
_QUATERNION = (2, 1)
"""N and the rows: four real numbers take the room of one row of SU(2)."""


def recognises(head: bytes) -> bool:
    return bool(_HEADER.match(head))


def _time_fastest(link: np.ndarray, extents: Extents) -> np.ndarray:
    return place(np.unravel_index(link // 4, extents, order="F"), link % 4, extents)


def _from_quaternions(slab: np.ndarray) -> np.ndarray:
    """The first row of a0 + i a·σ is (a0 + i a3, a2 + i a1)."""
    a0, a1, a2, a3 = links.quaternion_parts(slab)
    return links.su2_from_row(a0 + 1j * a3, a2 + 1j * a1)


def _to_quaternions(slab: np.ndarray) -> np.ndarray:
    a, b = slab[:, 0].T
    return links.quaternion_slab(a.real, b.imag, b.real, a.imag)


def read(path: Path, hints: Hints) -> Found:
    payload, md5 = _open(path)
    loading = Loading(payload)
    if md5 and md5 != _md5(loading, "<c16") and md5 != _md5(payload.slabs(), ">c16"):
        raise damaged(path, "its MD5 does not match")
    return found(loading.field())


def outline(path: Path, hints: Hints) -> Found:
    return _open(path)[0].outline()


def _open(path: Path) -> tuple[Payload, str]:
    """The links, and their MD5 if the header has one."""
    header = _HEADER.match(read_head(path))
    assert header is not None
    extents = tuple(map(int, header["extents"].split()))
    size = path.stat().st_size - header.end()
    N, rows = _shape(path, extents, size)
    payload = Payload(path, header.end(), size, extents, N, rows, _DTYPE, _time_fastest)
    if (N, rows) == _QUATERNION:
        payload = replace(payload, decode=_from_quaternions)
    return payload, (header["md5"] or b"").decode().lower()


def _shape(path: Path, extents: Extents, size: int) -> tuple[int, int]:
    """N and the rows of a link. N is compiled into their program, so only the size shows it."""
    entries = size / (np.dtype(_DTYPE).itemsize * count_links(path, extents))
    for N, rows in (_QUATERNION, *((n, n) for n in COLOURS)):
        if N * rows == entries:
            return N, rows
    raise wrong_size(path, size, f"no SU(N) on {list(extents)} takes that")


def check(path: Path, arrays: Arrays, label: Label) -> None:
    if label.is_open:
        raise InputError(f"{path}: the authors' files have no open boundary. Write ildg or nersc.")


def write(path: Path, arrays: Arrays, label: Label) -> None:
    U = arrays["U"]
    if any(label.twist):
        U = U.copy()
        links.move_twist(U, label.twist, [(0, 0)] * len(links.PLANES), back=True)

    def slabs() -> Iterator[np.ndarray]:
        exact = map(links.in_double_precision, in_file_order(U, _time_fastest))
        return map(_to_quaternions, exact) if U.shape[-1] == 2 else exact

    extents = " ".join(map(str, U.shape[:4]))
    header = f"4 {extents} 0 0 {_md5(slabs(), '=c16')}\n"
    with replacing(path) as file:
        file.write(header.encode())
        for slab in slabs():
            file.write(slab.astype(_DTYPE).tobytes())


def _md5(slabs: Iterable[np.ndarray], layout: str) -> str:
    digest = hashlib.md5(usedforsecurity=False)
    for slab in slabs:
        digest.update(slab.astype(layout, order="C").data)
    return digest.hexdigest()


_WRITER = Writer("authors", write, check=check)
FORMAT = Format("the authors' programs", "sun", recognises, read, _WRITER, outline)
