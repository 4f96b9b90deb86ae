"""MILC's binary format, from version 5 on: SU(3) in single precision and in either byte order.

The header is a magic number, the extents x, y, z, t, a date and a flag. If that is not 0, a list
gives the usual number of each site in the file. Then come two checksums and the links.
"""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from ne_mpi.storage.formats import checksums
from ne_mpi.storage.formats.common import Found, Hints, damaged
from ne_mpi.storage.formats.payload import Extents, Payload, count_links, time_slowest

_BYTE_ORDERS = {struct.pack(f"{order}i", 20103): order for order in "<>"}
_HEADER_BYTES, _SUMS_BYTES = 88, 8


def recognises(head: bytes) -> bool:
    return head[:4] in _BYTE_ORDERS


def read(path: Path, hints: Hints) -> Found:
    with open(path, "rb") as file:
        if len(header := file.read(_HEADER_BYTES)) < _HEADER_BYTES:
            raise damaged(path, "it is cut short in its header")
        endian = _BYTE_ORDERS[header[:4]]
        x, y, z, t, has_list = struct.unpack(f"{endian}4x4i64xi", header)
        list_bytes = count_links(path, (t, x, y, z)) if has_list else 0
        offset = _HEADER_BYTES + list_bytes + _SUMS_BYTES
        size = max(0, path.stat().st_size - offset)
        payload = Payload(path, offset, size, (t, x, y, z), 3, 3, f"{endian}c8")
        sites = np.frombuffer(file.read(list_bytes), f"{endian}i4").astype(int)
        sums = struct.unpack(f"{endian}2I", file.read(_SUMS_BYTES))
    if sums != checksums.rotated_sums(map(checksums.words, payload.slabs())):
        raise damaged(path, "its checksum does not match")
    if not np.array_equal(np.sort(sites), np.arange(len(sites))):
        raise damaged(path, "its list of sites does not name each once")

    def as_listed(link: np.ndarray, extents: Extents) -> np.ndarray:
        return time_slowest(4 * sites[link // 4] + link % 4, extents)

    return payload.found((replace(payload, order=as_listed) if has_list else payload).load())
