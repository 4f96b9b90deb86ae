"""The authors' SU(N) fields: a line `4 L0 L1 L2 L3 update [evolution] [md5]`, then the links.

Sites run with x0 fastest, each with four matrices of big-endian doubles. For SU(2) their program
stores the four real numbers of a0 + i a·σ instead. The MD5 is over the same numbers in the byte
order of the machine that wrote them.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ne_mpi.models.protocol import Arrays
from ne_mpi.storage.atomic import replacing
from ne_mpi.storage.formats import links
from ne_mpi.storage.formats.common import Found, Hints, damaged
from ne_mpi.storage.formats.payload import (
    COLOURS,
    Extents,
    Payload,
    count_links,
    in_file_order,
    place,
    wrong_size,
)

_HEADER = re.compile(
    rb"\s*4((?: +\d{1,18}){4})(?: +-?\d{1,19}){1,2}(?: +([0-9a-fA-F]{32}))? *\r?\n"
)


def recognises(head: bytes) -> bool:
    return bool(_HEADER.match(head))


def _time_fastest(link: np.ndarray, extents: Extents) -> np.ndarray:
    return place(np.unravel_index(link // 4, extents, order="F"), link % 4, extents)


def _from_quaternions(slab: np.ndarray) -> np.ndarray:
    a0_a1, a2_a3 = slab[:, 0].T
    row = np.stack([a0_a1.real + 1j * a2_a3.imag, a2_a3.real + 1j * a0_a1.imag], axis=-1)
    return links.completed(row[:, None])


def _to_quaternions(slab: np.ndarray) -> np.ndarray:
    a0_a3, a2_a1 = slab[:, 0].T
    return np.stack([a0_a3.real, a2_a1.imag, a2_a1.real, a0_a3.imag], axis=-1).view(complex)


def read(path: Path, hints: Hints) -> Found:
    with open(path, "rb") as file:
        header = _HEADER.match(file.read(256))
    assert header is not None
    extents, size = tuple(map(int, header[1].split())), path.stat().st_size - header.end()
    entries = size / (16 * count_links(path, extents))
    shapes = [*((n, n) for n in COLOURS), (2, 1)]
    if not (fitting := [(n, rows) for n, rows in shapes if n * rows == entries]):
        raise wrong_size(path, size, f"no SU(N) on {list(extents)} takes that")
    ((N, rows),) = fitting
    payload = Payload(path, header.end(), size, extents, N, rows, ">c16", _time_fastest)
    digests = (_md5(payload.slabs(), layout) for layout in ("<c16", ">c16"))
    if header[2] and header[2].decode().lower() not in digests:
        raise damaged(path, "its MD5 does not match")
    if rows == 1:
        payload = replace(payload, decode=_from_quaternions)
    return payload.found(payload.load())


def write(path: Path, arrays: Arrays) -> None:
    U = arrays["U"]

    def slabs() -> Iterator[np.ndarray]:
        exact = map(links.in_double_precision, in_file_order(U, _time_fastest))
        return map(_to_quaternions, exact) if U.shape[-1] == 2 else exact

    with replacing(path) as file:
        file.write(f"4 {' '.join(map(str, U.shape[:4]))} 0 0 {_md5(slabs(), '=c16')}\n".encode())
        for slab in slabs():
            file.write(slab.astype(">c16").tobytes())


def _md5(slabs: Iterable[np.ndarray], layout: str) -> str:
    digest = hashlib.md5(usedforsecurity=False)
    for slab in slabs:
        digest.update(slab.astype(layout).tobytes())
    return digest.hexdigest()
