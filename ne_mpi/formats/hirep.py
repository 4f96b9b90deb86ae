"""HiRep's SU(N) fields: N, T, X, Y, Z and the plaquette, then the links, all big-endian.

Sites run with z fastest and t slowest, each with the directions t, x, y, z. That is the order of
our own arrays. A link is a matrix of doubles, but for SU(2) it is usually four real numbers.
There is no checksum.
"""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from ne_mpi.atomic import replacing
from ne_mpi.errors import InputError
from ne_mpi.formats import checks, links
from ne_mpi.formats.common import Format, Found, Hints, Writer, read_head
from ne_mpi.formats.label import Label
from ne_mpi.formats.payload import (
    LONGEST_SIDE,
    Extents,
    Loading,
    Payload,
    count_links,
    found,
    in_file_order,
)
from ne_mpi.lattice.protocol import Arrays

_HEADER = struct.Struct(">5id")
_DTYPE = ">c16"
_DOUBLE_BYTES = 8
_QUATERNION_BYTES = 4 * _DOUBLE_BYTES
_LARGEST_N = 1000  # Beyond what we read, so that a larger group is refused by its name.
_WITHIN = 1e-6  # The plaquette may be that of a field in single precision.


def recognises(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    N, *extents, _ = _HEADER.unpack_from(head)
    return 2 <= N <= _LARGEST_N and all(0 < side <= LONGEST_SIDE for side in extents)


def _as_in_memory(link: np.ndarray, extents: Extents) -> np.ndarray:
    return link


def _from_quaternions(slab: np.ndarray) -> np.ndarray:
    """The first row of a link is (q0 + i q3, -q2 + i q1). The authors' q2 has the other sign."""
    q0, q1, q2, q3 = links.quaternion_parts(slab)
    return links.su2_from_row(q0 + 1j * q3, -q2 + 1j * q1)


def _to_quaternions(slab: np.ndarray) -> np.ndarray:
    a, b = slab[:, 0].T
    return links.quaternion_slab(a.real, b.imag, -b.real, a.imag)


def read(path: Path, hints: Hints) -> Found:
    N, t, x, y, z, stated = _HEADER.unpack_from(read_head(path))
    payload = _payload(path, N, (t, x, y, z))
    U = Loading(payload).field()
    plaquette = links.plaquette(U)
    if not any(abs(mean - stated) <= _WITHIN for mean in (_as_in_header(U, plaquette), plaquette)):
        raise checks.wrong_plaquette(path, U, stated, plaquette)
    return found(U)


def _as_in_header(U: np.ndarray, plaquette: float) -> float:
    """With an open boundary, spatial plaquettes count half at both ends, and T - 1 slices count."""
    if links.last_time_links(U).any():
        return plaquette
    T = len(U)
    ends = [np.array([0, T - 1]), *map(np.arange, U.shape[1:4])]
    on_ends = sum(links.traces(U, *plane, ends).real.mean() for plane in links.PLANES[3:])
    return float((T * plaquette - on_ends / 6) / (T - 1))


def outline(path: Path, hints: Hints) -> Found:
    N, t, x, y, z, _ = _HEADER.unpack_from(read_head(path))
    return _payload(path, N, (t, x, y, z)).outline()


def _payload(path: Path, N: int, extents: Extents) -> Payload:
    """The header does not say how a link is stored, but the size does."""
    size = path.stat().st_size - _HEADER.size
    link_bytes = size / count_links(path, extents)
    matrix_bytes = 2 * N * N * _DOUBLE_BYTES
    if N == 2 and link_bytes == _QUATERNION_BYTES:
        one_row = Payload(path, _HEADER.size, size, extents, N, 1, _DTYPE, _as_in_memory)
        return replace(one_row, decode=_from_quaternions)
    if link_bytes == matrix_bytes / 2:
        raise InputError(
            f"{path}: has half the size of SU({N}) on {list(extents)}. It is HiRep's SO({N}) or "
            f"Sp({N}), unless it is cut short. Give an SU(N) gauge configuration."
        )
    usual_bytes = _QUATERNION_BYTES if N == 2 else matrix_bytes
    if 4 * (link_bytes - usual_bytes) == 2 * _DOUBLE_BYTES:
        raise InputError(
            f"{path}: holds two more numbers at each site, as HiRep's runs with a four-fermion "
            "term do. Give a configuration of links alone."
        )
    return Payload(path, _HEADER.size, size, extents, N, N, _DTYPE, _as_in_memory)


def write(path: Path, arrays: Arrays, label: Label) -> None:
    """SU(2) is written as four numbers a link, which HiRep reads however it was compiled."""
    U = links.cut_open(arrays["U"]) if label.is_open else arrays["U"]
    N = U.shape[-1]
    with replacing(path) as file:
        file.write(_HEADER.pack(N, *U.shape[:4], _as_in_header(U, links.exact_plaquette(U))))
        for slab in in_file_order(U, _as_in_memory):
            exact = links.in_double_precision(slab)
            stored = _to_quaternions(exact) if N == 2 else exact
            file.write(stored.astype(_DTYPE).tobytes())


FORMAT = Format("HiRep", "sun", recognises, read, Writer("hirep", write), outline)
