"""The checksums of the gauge formats, each over a stream of slabs [link, row, column]."""

import zlib
from collections.abc import Iterable

import numpy as np


def words(slab: np.ndarray) -> np.ndarray:
    """Its bytes as 32-bit words, in its own byte order."""
    return slab.reshape(-1).view(np.dtype(np.uint32).newbyteorder(slab.dtype.byteorder))


def word_sum(slabs: Iterable[np.ndarray]) -> int:
    """NERSC's."""
    return sum(int(words(slab).sum(dtype=np.uint64)) for slab in slabs) % 2**32


def rotated_sums(parts: Iterable[np.ndarray]) -> tuple[int, int]:
    """The XOR of all words, with word r rotated left by r mod 29, and the same with r mod 31."""
    sums, done = {29: 0, 31: 0}, 0
    for part in parts:
        for period in sums:
            for r in range(period):
                word = int(np.bitwise_xor.reduce(part[(r - done) % period :: period]))
                sums[period] ^= (word << r | word >> (32 - r)) % 2**32
        done += len(part)
    return sums[29], sums[31]


def site_sums(slabs: Iterable[np.ndarray]) -> tuple[int, int]:
    """SciDAC's: `rotated_sums` of the CRC-32 of each site."""
    return rotated_sums(
        np.array([zlib.crc32(site.data) for site in slab.reshape(len(slab) // 4, -1)], np.uint32)
        for slab in slabs
    )
