"""openQCD's exported SU(3) fields: the extents, the mean of Re tr U_p, then little-endian links.

DDalphaAMG's files look the same but for the order of the links. The plaquette tells them apart.
"""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.models.protocol import Arrays
from ne_mpi.storage.atomic import replacing
from ne_mpi.storage.formats import links
from ne_mpi.storage.formats.common import Found, Hints, mismatch
from ne_mpi.storage.formats.payload import Extents, Payload, in_file_order, place

_HEADER = struct.Struct("<4id")
_WITHIN = 2e-7


def recognises(head: bytes) -> bool:
    return len(head) >= _HEADER.size and all(0 < n <= 2**20 for n in _HEADER.unpack_from(head)[:4])


def _around_odd_sites(link: np.ndarray, extents: Extents) -> np.ndarray:
    """Odd sites by t, x, y, z, and at each U_mu(x) and U_mu(x - mu) for mu = t, x, y, z."""
    t, x, y, half_z, mu, back = np.unravel_index(link, (*extents[:3], extents[3] // 2, 4, 2))
    site = (t, x, y, 2 * half_z + (1 + t + x + y) % 2)
    return place(tuple(site[nu] - back * (mu == nu) for nu in range(4)), mu, extents)


def _ddalphaamg(link: np.ndarray, extents: Extents) -> np.ndarray:
    """All sites by t, z, y, x, and at each the directions t, z, y, x."""
    t, z, y, x, k = np.unravel_index(link, (extents[0], *extents[:0:-1], 4))
    return place((t, x, y, z), -k % 4, extents)


def read(path: Path, hints: Hints) -> Found:
    with open(path, "rb") as file:
        t, a, b, c, trace = _HEADER.unpack(file.read(_HEADER.size))
    size = path.stat().st_size - _HEADER.size
    own = Payload(path, _HEADER.size, size, (t, a, b, c), 3, 3, "<c16", _around_odd_sites)
    other = replace(own, extents=(t, c, b, a), order=_ddalphaamg)
    plaquettes = []
    for payload in (own, other) if _is_even(own.extents) else (other,):
        U = payload.load()
        plaquettes.append(links.plaquette(U))
        if abs(plaquettes[-1] - trace / 3) <= _WITHIN:
            return payload.found(U)
        del U
    raise mismatch(path, "plaquette", trace / 3, plaquettes[0])


def write(path: Path, arrays: Arrays) -> None:
    U = arrays["U"]
    if U.shape[-1] != 3 or not _is_even(U.shape[:4]):
        raise InputError(
            f"{path}: openqcd holds only SU(3) with even extents, not N = {U.shape[-1]} on "
            f"{list(U.shape[:4])}. Choose another --format."
        )
    with replacing(path) as file:
        file.write(_HEADER.pack(*U.shape[:4], 3 * links.plaquette(U, exact=True)))
        for slab in in_file_order(U, _around_odd_sites):
            file.write(links.in_double_precision(slab).astype("<c16").tobytes())


def _is_even(extents: Extents) -> bool:
    return not any(side % 2 for side in extents)
