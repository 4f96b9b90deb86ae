"""The checksums of the gauge formats, each over a stream of slabs [link, row, column]."""

from collections.abc import Iterable

import numpy as np


def words(slab: np.ndarray) -> np.ndarray:
    """Its bytes as 32-bit words, in its own byte order."""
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
    from ne_mpi.storage.formats import kernels

    return kernels.crcs(slab.reshape(len(slab) // 4, -1))
