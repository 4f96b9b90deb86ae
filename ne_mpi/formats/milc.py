"""MILC's binary format, from version 5 on: SU(3) in either precision and either byte order.

The header is a magic number, the extents x, y, z, t, a date and a flag. If that is not 0, a list
gives the usual number of each site in the file. Then come two checksums and the links.
"""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.formats import checks
from ne_mpi.formats.common import Format, Found, Hints, damaged
from ne_mpi.formats.payload import (
    Extents,
    Loading,
    Order,
    Payload,
    count_links,
    found,
    time_slowest,
)

_DTYPES = {20103: "c8", 20104: "c16"}
"""The type of a complex number, for each magic number that we read."""

_OTHER_KINDS = {
    59354: "a gauge field of MILC's versions 1 to 4",
    53546: "a gauge field in MILC's format of 1996",
    0x71626434: "a field in Fermilab's format",
    12781: "a Wilson propagator of MILC",
}
_MAGIC = {
    struct.pack(f"{endian}i", number): (number, endian)
    for number in (*_DTYPES, *_OTHER_KINDS)
    for endian in "<>"
}
_HEADER_BYTES = 88
_SUMS_BYTES = 8
_NO_SUMS = (0, 0)  # Chroma writes these in place of the checksums.


def recognises(head: bytes) -> bool:
    return head[:4] in _MAGIC


def read(path: Path, hints: Hints) -> Found:
    payload, sums = _open(path)
    loading = Loading(payload)
    warnings = _verify(payload, loading, sums)
    return found(loading.field(), warnings)


def outline(path: Path, hints: Hints) -> Found:
    return _open(path)[0].outline()


def _open(path: Path) -> tuple[Payload, tuple[int, ...]]:
    """The links and their two checksums."""
    with open(path, "rb") as file:
        header = file.read(_HEADER_BYTES)
        magic, endian = _MAGIC[header[:4]]
        if magic in _OTHER_KINDS:
            raise InputError(
                f"{path}: is {_OTHER_KINDS[magic]}, which ne-mpi does not read. Give a gauge "
                "field that MILC 5 or later has saved."
            )
        if len(header) < _HEADER_BYTES:
            raise damaged(path, "it is cut short in its header")
        x, y, z, t, has_list = struct.unpack(f"{endian}4x4i64xi", header)
        extents = (t, x, y, z)
        list_bytes = count_links(path, extents) if has_list else 0  # Four bytes a site.
        offset = _HEADER_BYTES + list_bytes + _SUMS_BYTES
        size = max(0, path.stat().st_size - offset)
        # This checks the size, so the list is read only if the file is that long.
        payload = Payload(path, offset, size, extents, 3, 3, endian + _DTYPES[magic])
        sites = np.frombuffer(file.read(list_bytes), f"{endian}i4").astype(int)
        sums = struct.unpack(f"{endian}2I", file.read(_SUMS_BYTES))
    if has_list:
        payload = replace(payload, order=_listed_order(path, sites))
    return payload, sums


def _verify(payload: Payload, loading: Loading, sums: tuple[int, ...]) -> tuple[str, ...]:
    """Refuse a wrong checksum, and return the warning on a missing one.

    MILC sums 32-bit words. In double precision GLU first adds the two words of each number.
    """
    ways = [checks.words]
    if payload.dtype.endswith("c16"):
        ways.insert(0, checks.folded_words)
    passes = zip(ways, [iter(loading), payload.slabs()], strict=False)
    if any(sums == checks.rotated_sums(map(way, slabs)) for way, slabs in passes):
        return ()
    if sums != _NO_SUMS:
        raise damaged(payload.path, "its checksum does not match")
    return (
        f"{payload.path}: has zeros in place of its checksums, as Chroma writes them. The links "
        "are in SU(3), but nothing else could be verified.",
    )


def _listed_order(path: Path, sites: np.ndarray) -> Order:
    if not np.array_equal(np.sort(sites), np.arange(len(sites))):
        raise damaged(path, "its list of sites does not name each once")

    def order(link: np.ndarray, extents: Extents) -> np.ndarray:
        return time_slowest(4 * sites[link // 4] + link % 4, extents)

    return order


FORMAT = Format("MILC", "sun", recognises, read, outline=outline)
