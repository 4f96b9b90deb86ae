"""SU(N) links in four dimensions, U[x0, x1, x2, x3, mu, N, N], in NumPy and a slab at a time."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

SLAB_BYTES = 2**21
"""Links are handled so many bytes at a time, so that no second field is ever in memory."""

_EXACT_WITHIN = 1e-11  # Far above the rounding of doubles, and far below that of singles.


def dagger(links: np.ndarray) -> np.ndarray:
    return links.conj().swapaxes(-1, -2)


def completed(rows: np.ndarray) -> np.ndarray:
    """Whole matrices from their first N - 1 rows. The last is the conjugate of its cofactors."""
    N = rows.shape[-1]
    if rows.shape[-2] == N:
        return rows
    rows = rows.astype(complex)
    if N == 3:  # The usual case, and ten times as quick.
        last = np.cross(rows[:, 0], rows[:, 1])
    else:
        minors = [(-1) ** (N - 1 + j) * np.linalg.det(np.delete(rows, j, -1)) for j in range(N)]
        last = np.stack(minors, axis=-1)
    return np.concatenate([rows, last.conj()[:, None]], axis=-2)


def su2_from_row(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The SU(2) matrices whose first rows are (a, b)."""
    return completed(np.stack([a, b], axis=-1)[:, None])


def quaternion_parts(slab: np.ndarray) -> tuple[np.ndarray, ...]:
    """The four real numbers of each link, in a slab that was read as one complex row."""
    first, second = slab[:, 0].T
    return first.real, first.imag, second.real, second.imag


def quaternion_slab(*parts: np.ndarray) -> np.ndarray:
    """Four real numbers of each link, as two complex ones to write."""
    return np.stack(parts, axis=-1).view(complex)


def distance_from_group(links: np.ndarray) -> np.ndarray:
    """For each link, the largest entry of U U† - 1 and det U - 1. It may be NaN."""
    with np.errstate(all="ignore"):
        links = links.astype(complex)
        gram = links @ dagger(links) - np.eye(links.shape[-1])
        return np.maximum(abs(gram).max(axis=(-1, -2)), abs(np.linalg.det(links) - 1))


def in_double_precision(links: np.ndarray) -> np.ndarray:
    """Links that were once in single precision are put back on the group. No others change.

    The zeros of an open boundary stay.
    """
    N = links.shape[-1]
    links = links.astype(complex)
    is_rough = (distance_from_group(links) > _EXACT_WITHIN) & links.any(axis=(-1, -2))
    if is_rough.any():
        rough = links[is_rough]
        for _ in range(2):  # Newton's iteration for the nearest unitary matrix.
            rough = 1.5 * rough - 0.5 * rough @ dagger(rough) @ rough
        links[is_rough] = rough / np.linalg.det(rough)[:, None, None] ** (1 / N)
    return links


def slabs(count: int, N: int) -> Iterator[np.ndarray]:
    """The numbers of `count` links, in whole sites."""
    site_bytes = 4 * N * N * np.dtype(complex).itemsize
    step = 4 * max(1, SLAB_BYTES // site_bytes)
    for start in range(0, count, step):
        yield np.arange(start, min(start + step, count))


def last_time_links(U: np.ndarray) -> np.ndarray:
    """A view of those that an open boundary cuts."""
    return U[-1, ..., 0, :, :]


def plaquette(U: np.ndarray) -> float:
    """The mean of Re tr U_p / N, with no twist and no weights."""
    from ne_mpi.storage.formats import kernels

    return kernels.plaquette_sum(U) / (6 * math.prod(U.shape[:4]) * U.shape[-1])


def exact_plaquette(U: np.ndarray) -> float:
    """That of the links `in_double_precision`, which are made a slice at a time."""
    axis = int(np.argmax(U.shape[:4]))  # Across the longest side, the slices are smallest.
    total = 0.0
    slices = np.moveaxis(U, axis, 0)
    here = in_double_precision(slices[-1])
    for following in map(in_double_precision, slices):
        for mu, nu in combinations(range(4), 2):
            one_way = here[..., mu, :, :] @ _ahead(here, following, axis, mu, nu)
            other_way = here[..., nu, :, :] @ _ahead(here, following, axis, nu, mu)
            total += np.vdot(other_way, one_way).real
        here = following
    return float(total / (6 * math.prod(U.shape[:4]) * U.shape[-1]))


def _ahead(here: np.ndarray, following: np.ndarray, axis: int, mu: int, nu: int) -> np.ndarray:
    """U_nu(x + mu) on one slice across `axis`, given that slice and the next."""
    if mu == axis:
        return following[..., nu, :, :]
    axis_in_slice = mu - 1 if mu > axis else mu
    return np.roll(here[..., nu, :, :], -1, axis_in_slice)


def has_fixed_first_slice(U: np.ndarray) -> bool:
    """Whether the spatial links are the same at all sites of time 0, but not of the middle time.

    That is the mark of Schrödinger functional boundaries.
    """

    def is_constant(time: int) -> bool:
        spatial = U[time, ..., 1:, :, :]
        return bool(np.allclose(spatial, spatial[0, 0, 0]))

    return is_constant(0) and not is_constant(len(U) // 2)


def link_trace(U: np.ndarray) -> float:
    """The mean of Re tr U / N."""
    return float(np.mean([U[..., i, i].real.mean(dtype=float) for i in range(U.shape[-1])]))
