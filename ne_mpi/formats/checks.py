"""What a header offers to check the links by: checksums, the plaquette and the link trace.

Each checksum is taken over a stream of slabs [link, row, column]. A mean that is a little off
proves no damage, since programs have written stale or wrongly normalised ones. So a checksum that
holds overrules it. In a file without a checksum, the means must agree.
"""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.formats import links
from ne_mpi.formats.common import SHOWN, damaged
from ne_mpi.formats.payload import NotPeriodic

PLAQUETTE = "plaquette"
LINK_TRACE = "link trace"

_MEANS = {PLAQUETTE: links.plaquette, LINK_TRACE: links.link_trace}
_WITHIN = 1e-5  # As in Grid. Some writers sum in single precision.


class Stated(NamedTuple):
    name: str
    """PLAQUETTE or LINK_TRACE."""
    text: str


class Mismatch(NamedTuple):
    name: str
    stated: float
    found: float
    text: str

    def __str__(self) -> str:
        return f"its {self.name} is {self.found:.10g}, but its header says {self.text[:SHOWN]}"


def mismatches(U: np.ndarray, statements: Iterable[Stated]) -> list[Mismatch]:
    """The means that disagree with the links, each once however many records state it."""
    found: dict[str, float] = {}
    wrong: dict[str, Mismatch] = {}
    for name, text in statements:
        if name not in found:
            found[name] = _MEANS[name](U)
        stated = _as_number(text)
        if not abs(stated - found[name]) <= _WITHIN:  # Written so that NaN is wrong too.
            wrong[name] = Mismatch(name, stated, found[name], text)
    return list(wrong.values())


def warnings(path: Path, N: int, wrong: list[Mismatch], has_checksum: bool) -> tuple[str, ...]:
    """What to say of the mismatches if the checksum held. Without one, refuse the file."""
    if wrong and not has_checksum:
        raise damaged(path, str(wrong[0]))
    for mismatch in wrong:
        is_too_rough = 0.1 < mismatch.stated <= 1 and mismatch.found < 0.8 * mismatch.stated
        if mismatch.name == PLAQUETTE and is_too_rough:
            raise InputError(
                f"{path}: {mismatch}. Its links do not fit together on these extents. Check their "
                "order in the header."
            )
    return tuple(
        f"{path}: {mismatch}. The checksum holds, so the links are read as they are. "
        + _likely_cause(mismatch, N)
        for mismatch in wrong
    )


def wrong_plaquette(path: Path, U: np.ndarray, stated: float, found: float) -> InputError:
    """Why a file whose only check is its plaquette is refused, though its links are in SU(N)."""
    if links.has_fixed_first_slice(U):
        sign = "the spatial links of its first time slice are fixed"
        return NotPeriodic(path, "Schrödinger functional (SF)", sign)
    return InputError(
        f"{path}: its plaquette is {found:.10g}, but its header says {stated:.10g}. It is damaged, "
        "or was made with boundaries that are not periodic. Check its origin."
    )


def _as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _likely_cause(mismatch: Mismatch, N: int) -> str:
    if mismatch.name == LINK_TRACE and abs(mismatch.stated - mismatch.found * N / 3) <= _WITHIN:
        return "Old versions of Grid divided the trace by 3, whatever N was."
    return "The header may be stale."


def words(slab: np.ndarray) -> np.ndarray:
    """The array's bytes as 32-bit words, in its own byte order."""
    return slab.reshape(-1).view(np.dtype(np.uint32).newbyteorder(slab.dtype.byteorder))


def folded_words(slab: np.ndarray) -> np.ndarray:
    """One word for each double: the sum of its two halves, modulo 2^32."""
    return words(slab).reshape(-1, 2).sum(axis=1, dtype=np.uint32)


def word_sum(slabs: Iterable[np.ndarray]) -> int:
    """NERSC's. It cannot notice words that have changed places."""
    return sum(int(words(slab).sum(dtype=np.uint32)) for slab in slabs) % 2**32


def rotated_sums(parts: Iterable[np.ndarray]) -> tuple[int, int]:
    """The XOR of all words, with word r rotated left by r mod 29, and the same with r mod 31.

    Rotation commutes with XOR, so all words that turn equally far are combined first.
    """
    sums = {29: 0, 31: 0}
    done = 0
    for part in parts:
        for period in sums:
            for turn in range(period):
                first = (turn - done) % period
                combined = int(np.bitwise_xor.reduce(part[first::period]))
                sums[period] ^= _rotated_left(combined, turn)
        done += len(part)
    return sums[29], sums[31]


def _rotated_left(word: int, bits: int) -> int:
    return (word << bits | word >> (32 - bits)) % 2**32


def site_sums(slabs: Iterable[np.ndarray]) -> tuple[int, int]:
    """SciDAC's: `rotated_sums` of the CRC-32 of each site."""
    return rotated_sums(map(_site_crcs, slabs))


def _site_crcs(slab: np.ndarray) -> np.ndarray:
    from ne_mpi.formats import kernels

    return kernels.crcs(slab.reshape(len(slab) // 4, -1))
