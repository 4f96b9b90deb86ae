"""openQCD's exported SU(3) fields: the extents, the mean of Re tr U_p, then little-endian links.

DDalphaAMG's files look the same but for the order of the links. The plaquette tells them apart.
openQCD's other files also begin with four extents, so they are told apart here and named.
"""

import math
import struct
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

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
    NotPeriodic,
    Payload,
    found,
    in_file_order,
    place,
)
from ne_mpi.lattice.protocol import Arrays

N = 3
_DTYPE = "<c16"
_WITHIN = 2e-7

_HEADER = struct.Struct("<4id")
_BLOCK_HEADER = struct.Struct("<12id")
"""Of `blk_export_cnfg`: the lattice, the block, its corner, and the plaquette."""
_LOCAL_HEADER = struct.Struct("<16i")
"""Of `write_cnfg`: the grid of processes, the local lattice, a block of the grid, and a place."""

_OTHER_FIELDS = {192: "a quark field", 256: "a field of momenta"}
"""By the bytes of a site."""

_EXPORT = "Have openQCD write the field in its `exported` format."


class _Header(NamedTuple):
    extents: Extents
    plaquette: float
    """Divided by N, as ours is."""
    size: int


def recognises(head: bytes) -> bool:
    return len(head) >= _HEADER.size and _are_sides(_HEADER.unpack_from(head)[:4])


def _are_sides(numbers: tuple[int, ...]) -> bool:
    return all(0 < number <= LONGEST_SIDE for number in numbers)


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
    header = _read_header(path)
    refusals = []
    for payload in _readings(path, header):
        try:
            return _load(payload, header.plaquette)
        except InputError as refusal:
            refusals.append(refusal.with_traceback(None))  # A traceback would keep the field.
    # Only the right order of links shows a boundary for what it is.
    boundaries = [refusal for refusal in refusals if isinstance(refusal, NotPeriodic)]
    raise (boundaries or refusals)[0]


def outline(path: Path, hints: Hints) -> Found | None:
    """The two orders of links may give different extents, and then only the plaquette tells."""
    readings = _readings(path, _read_header(path))
    return readings[0].outline() if readings[0].extents == readings[-1].extents else None


def _read_header(path: Path) -> _Header:
    """In an exported file a double follows the extents, and its halves never pass for sides."""
    head = read_head(path).ljust(_LOCAL_HEADER.size, b"\0")
    numbers = _LOCAL_HEADER.unpack_from(head)
    lattice = numbers[:4]
    block = numbers[4:8]
    corner = numbers[8:12]
    if not _are_sides(block):
        return _Header(lattice, _HEADER.unpack_from(head)[-1] / N, _HEADER.size)
    if all(0 <= number <= LONGEST_SIDE for number in numbers[12:]) and _are_sides(corner):
        raise InputError(
            f"{path}: is one process's part of an openQCD field, from `write_cnfg`. {_EXPORT}"
        )
    if block != lattice:
        raise InputError(
            f"{path}: is one block of an openQCD field, from `blk_export_cnfg`: {list(block)} at "
            f"{list(corner)} of the lattice {list(lattice)}. {_EXPORT}"
        )
    return _Header(lattice, _BLOCK_HEADER.unpack_from(head)[-1] / N, _BLOCK_HEADER.size)


def _readings(path: Path, header: _Header) -> list[Payload]:
    """openQCD's order of links if the extents allow it, and then DDalphaAMG's."""
    size = path.stat().st_size - header.size
    site_bytes, rest = divmod(size, math.prod(header.extents))
    if not rest and site_bytes in _OTHER_FIELDS:
        raise InputError(
            f"{path}: has {site_bytes} bytes a site, so it is {_OTHER_FIELDS[site_bytes]} of "
            "openQCD, unless it is cut short. Give a gauge configuration."
        )
    own = Payload(path, header.size, size, header.extents, N, N, _DTYPE, _around_odd_sites)
    t, z, y, x = header.extents
    other = replace(own, extents=(t, x, y, z), order=_ddalphaamg)
    return [own, other] if _is_even(header.extents) else [other]


def _load(payload: Payload, stated: float) -> Found:
    """At an open boundary openQCD sums with the zeros, and gives every plaquette full weight."""
    U = Loading(payload).field()
    plaquette = links.plaquette(U)
    if abs(plaquette - stated) <= _WITHIN:
        return found(U)
    if not links.has_fixed_first_slice(U) and _has_fixed_last_slice(U, stated - plaquette):
        sign = "its header counts the plaquettes of a fixed slice beyond the last"
        raise NotPeriodic(payload.path, "open-SF", sign)
    raise checks.wrong_plaquette(payload.path, U, stated, plaquette)


def _has_fixed_last_slice(U: np.ndarray, excess: float) -> bool:
    """Whether a header's excess over the periodic plaquette is that of a boundary at time T.

    The file lacks that slice, but the header counts its spatial plaquettes, which are all 1. They
    add 1/2T. The plaquettes that reach the slice add up to as much again, as those that we
    close around the lattice in their place are near 0. The margins allow for that noise.
    """
    return 0.4 < excess * len(U) < 1.1


def check(path: Path, arrays: Arrays, label: Label) -> None:
    U = arrays["U"]
    if U.shape[-1] != N or not _is_even(U.shape[:4]):
        raise InputError(
            f"{path}: openqcd holds only SU(3) with even extents, not N = {U.shape[-1]} on "
            f"{list(U.shape[:4])}. Choose another --format."
        )


def write(path: Path, arrays: Arrays, label: Label) -> None:
    U = links.cut_open(arrays["U"]) if label.is_open else arrays["U"]
    with replacing(path) as file:
        file.write(_HEADER.pack(*U.shape[:4], N * links.exact_plaquette(U)))
        for slab in in_file_order(U, _around_odd_sites):
            file.write(links.in_double_precision(slab).astype(_DTYPE).tobytes())


def _is_even(extents: Extents) -> bool:
    return not any(side % 2 for side in extents)


FORMAT = Format("openQCD", "sun", recognises, read, Writer("openqcd", write, check=check), outline)
