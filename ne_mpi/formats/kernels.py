"""The loops over links that reading a file needs, compiled. Each is a sum or a check.

`colours` is a tuple of length N, which the compiler takes for a constant. Import this module only
where a field is read, since it loads numba.
"""

from functools import cache

import numpy as np

from ne_mpi.kernels.cache import Kernel, inline
from ne_mpi.kernels.vectors import known_to_compiler

_CRC_POLYNOMIAL = 0xEDB88320


def distances_from_group(links: np.ndarray) -> np.ndarray:
    """For links[link, row, column], the norm of U U† - 1 and det U - 1 together. It may be NaN."""
    N = links.shape[-1]
    squares = np.empty(len(links))
    Kernel(_squared_distances)(links, known_to_compiler(N), np.empty((N, N), complex), squares)
    return np.sqrt(squares)


def plaquette_sum(U: np.ndarray) -> float:
    """Σ Re tr U_p"""
    N = U.shape[-1]
    by_site = np.require(U, requirements="C").reshape(-1, 4, N, N)
    return float(Kernel(_plaquette_sum)(by_site, U.shape[:4], known_to_compiler(N)))


def plaquette_traces(U: np.ndarray, mu: int, nu: int, sites: np.ndarray) -> np.ndarray:
    """tr U_p / N at sites[0]. sites[1] and sites[2] are their neighbours along μ and ν."""
    N = U.shape[-1]
    by_site = np.require(U, requirements="C").reshape(-1, 4, N, N)
    traces = np.empty(sites.shape[1], complex)
    Kernel(_plaquette_traces)(by_site, mu, nu, sites, known_to_compiler(N), traces)
    return traces / N


def crcs(rows: np.ndarray) -> np.ndarray:
    """zlib's CRC-32 of the bytes of each row, which must be a multiple of eight."""
    found = np.empty(len(rows), np.uint32)
    Kernel(_crcs)(rows.view("<u8").astype(np.uint64, copy=False), _crc_tables(), found)
    return found


@inline
def _norm2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


def _squared_distances(
    links: np.ndarray, colours: tuple[bool, ...], spare: np.ndarray, squares: np.ndarray
) -> None:
    N = len(colours)
    for link in range(len(links)):
        square = 0.0
        for i in range(N):
            for j in range(i + 1):
                overlap = -1.0 + 0j if i == j else 0j
                for k in range(N):
                    overlap += complex(links[link, i, k]) * links[link, j, k].conjugate()
                square += _norm2(overlap)
        for i in range(N):
            for j in range(N):
                spare[i, j] = links[link, i, j]
        squares[link] = square + _norm2(_determinant(spare, N) - 1)


@inline
def _determinant(A: np.ndarray, N: int) -> complex:
    """The determinant, by cofactors for N = 3 and else by elimination, which overwrites A."""
    if N == 3:
        return (
            A[0, 0] * (A[1, 1] * A[2, 2] - A[1, 2] * A[2, 1])
            + A[0, 1] * (A[1, 2] * A[2, 0] - A[1, 0] * A[2, 2])
            + A[0, 2] * (A[1, 0] * A[2, 1] - A[1, 1] * A[2, 0])
        )
    determinant = 1.0 + 0j
    for k in range(N):
        pivot = k
        for i in range(k + 1, N):
            if _norm2(A[i, k]) > _norm2(A[pivot, k]):
                pivot = i
        if pivot != k:
            determinant = -determinant
            for j in range(k, N):
                A[k, j], A[pivot, j] = A[pivot, j], A[k, j]
        determinant *= A[k, k]
        inverse = A[k, k].conjugate() * (1 / _norm2(A[k, k]))
        for i in range(k + 1, N):
            factor = A[i, k] * inverse
            for j in range(k + 1, N):
                A[i, j] -= factor * A[k, j]
    return determinant


def _plaquette_sum(U: np.ndarray, extents: tuple[int, ...], colours: tuple[bool, ...]) -> float:
    """U[site, μ, row, column], with the last coordinate running fastest."""
    L0, L1, L2, L3 = extents
    N = len(colours)
    total = 0.0
    site = 0
    for x0 in range(L0):
        for x1 in range(L1):
            in_plane = 0.0  # Partial sums keep the rounding small.
            for x2 in range(L2):
                for x3 in range(L3):
                    ahead = (
                        site + _step(x0, L0) * L1 * L2 * L3,
                        site + _step(x1, L1) * L2 * L3,
                        site + _step(x2, L2) * L3,
                        site + _step(x3, L3),
                    )
                    for mu in range(4):
                        for nu in range(mu):
                            in_plane += _loop(U, site, ahead[mu], ahead[nu], mu, nu, N).real
                    site += 1
            total += in_plane
    return total


def _plaquette_traces(
    U: np.ndarray, mu: int, nu: int, sites: np.ndarray, colours: tuple[bool, ...], out: np.ndarray
) -> None:
    for k in range(len(out)):
        out[k] = _loop(U, sites[0, k], sites[1, k], sites[2, k], mu, nu, len(colours))


@inline
def _step(x: int, side: int) -> int:
    return 1 if x + 1 < side else 1 - side


@inline
def _loop(U: np.ndarray, site: int, up_mu: int, up_nu: int, mu: int, nu: int, N: int) -> complex:
    """The trace of U_μ(x) U_ν(x + μ) times the adjoint of U_ν(x) U_μ(x + ν)."""
    first = U[site, mu]
    second = U[up_mu, nu]
    third = U[up_nu, mu]
    fourth = U[site, nu]
    trace = 0j
    for i in range(N):
        for j in range(N):
            one_way = 0j
            other_way = 0j
            for k in range(N):
                one_way += complex(first[i, k]) * second[k, j]
                other_way += complex(fourth[i, k]) * third[k, j]
            trace += one_way * other_way.conjugate()
    return trace


@cache
def _crc_tables() -> np.ndarray:
    """tables[k, b] is the remainder of the byte b with k zero bytes after it."""
    remainders = np.arange(256, dtype=np.uint64)
    tables = []
    for _ in range(8):
        for _ in range(8):
            remainders = (remainders >> 1) ^ ((remainders & 1) * _CRC_POLYNOMIAL)
        tables.append(remainders)
    return np.array(tables)


def _crcs(words: np.ndarray, tables: np.ndarray, found: np.ndarray) -> None:
    """Eight bytes at a time. Rows are the inner loop, so that no look-up waits for the last."""
    for row in range(len(words)):
        found[row] = 0xFFFFFFFF
    for column in range(words.shape[1]):
        for row in range(len(words)):
            word = words[row, column] ^ np.uint64(found[row])
            remainder = np.uint64(0)
            for k in range(8):
                remainder ^= tables[7 - k, (word >> np.uint64(8 * k)) & np.uint64(255)]
            found[row] = remainder
    for row in range(len(words)):
        found[row] = ~found[row]
