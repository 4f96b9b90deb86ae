"""SU(N) links in four dimensions, U[x0, x1, x2, x3, mu, N, N], in NumPy and a slab at a time."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

SLAB_BYTES = 2**21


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


def distance_from_group(links: np.ndarray) -> np.ndarray:
    """For each link, the largest entry of U U† - 1 and det U - 1. It may be NaN."""
    with np.errstate(all="ignore"):
        links = links.astype(complex)
        gram = links @ dagger(links) - np.eye(links.shape[-1])
        return np.maximum(abs(gram).max(axis=(-1, -2)), abs(np.linalg.det(links) - 1))


def in_double_precision(links: np.ndarray) -> np.ndarray:
    """Links that were once in single precision are put back on the group. No others change."""
    links, N = links.astype(complex), links.shape[-1]
    if len(rough := links[off := distance_from_group(links) > 1e-11]):
        for _ in range(2):  # Newton's iteration for the nearest unitary matrix.
            rough = 1.5 * rough - 0.5 * rough @ dagger(rough) @ rough
        links[off] = rough / np.linalg.det(rough)[:, None, None] ** (1 / N)
    return links


def slabs(count: int, N: int) -> Iterator[np.ndarray]:
    """The numbers of `count` links, in whole sites."""
    step = 4 * max(1, SLAB_BYTES // (64 * N * N))
    for start in range(0, count, step):
        yield np.arange(start, min(start + step, count))


def plaquette(U: np.ndarray, exact: bool = False) -> float:
    """The mean of Re tr U_p / N. With `exact`, that of the links `in_double_precision`."""
    widened = in_double_precision if exact else lambda links: links.astype(complex)
    axis, total = int(np.argmax(U.shape[:4])), 0.0
    slices = np.moveaxis(U, axis, 0)
    here = widened(slices[-1])
    for following in map(widened, slices):
        for mu, nu in combinations(range(4), 2):
            one_way, other_way = (
                here[..., a, :, :] @ _ahead(here, following, axis, a, b)
                for a, b in ((mu, nu), (nu, mu))
            )
            total += np.vdot(other_way, one_way).real
        here = following
    return float(total / (6 * math.prod(U.shape[:4]) * U.shape[-1]))


def _ahead(here: np.ndarray, following: np.ndarray, axis: int, mu: int, nu: int) -> np.ndarray:
    """U_nu(x + mu) on one slice across `axis`, given that slice and the next."""
    if mu == axis:
        return following[..., nu, :, :]
    return np.roll(here[..., nu, :, :], -1, mu - (mu > axis))


def link_trace(U: np.ndarray) -> float:
    """The mean of Re tr U / N."""
    return float(np.diagonal(U, axis1=-2, axis2=-1).real.mean(dtype=float))
