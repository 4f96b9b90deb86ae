"""SU(N) links U[x0, x1, x2, x3, μ, row, column] in NumPy, and what they show of their theory."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.formats.label import Label

COLOURS = range(2, 17)
SHORTEST_SIDE = 4
UNITARY_WITHIN = 1e-4  # Single precision reaches a few 1e-6.
PLANES = tuple(combinations(range(4), 2))
SLAB_BYTES = 2**21
"""Links are handled so many bytes at a time, so that no second field is ever in memory."""

_EXACT_WITHIN = 1e-11  # Far above the rounding of doubles, and far below that of singles.


def checked(place: object, array: object) -> np.ndarray:
    """A user's array as contiguous links in single or double precision."""
    from ne_mpi.formats import kernels

    U = np.asarray(array)
    N = U.shape[-1] if U.ndim else 0
    is_field = U.ndim == 7 and U.shape[4:] == (4, N, N) and U.dtype.kind in "fc"
    if not is_field or N not in COLOURS or min(U.shape[:4]) < SHORTEST_SIDE:
        raise InputError(
            f"{place}: U has the shape {U.shape}. Give U[x0, x1, x2, x3, μ, row, column], with "
            f"sides of {SHORTEST_SIDE} or more and N from 2 to {COLOURS[-1]}."
        )
    U = np.require(U, np.complex64 if U.dtype == np.complex64 else complex, ["C", "W"])
    if not (kernels.distances_from_group(U.reshape(-1, N, N)) < UNITARY_WITHIN).all():
        raise InputError(f"{place}: some links are not in SU({N}). Project them first.")
    return U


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


def cut_open(U: np.ndarray) -> np.ndarray:
    """A copy with zeros in the links that an open boundary cuts, as openQCD and HiRep store it."""
    U = U.copy()
    last_time_links(U)[:] = 0
    return U


def plaquette(U: np.ndarray) -> float:
    """The mean of Re tr U_p / N, with no twist and no weights."""
    from ne_mpi.formats import kernels

    return kernels.plaquette_sum(U) / (6 * math.prod(U.shape[:4]) * U.shape[-1])


def exact_plaquette(U: np.ndarray) -> float:
    """The plaquette of the links `in_double_precision`, which are made a slice at a time."""
    axis = int(np.argmax(U.shape[:4]))  # Across the longest side, the slices are smallest.
    total = 0.0
    slices = np.moveaxis(U, axis, 0)
    here = in_double_precision(slices[-1])
    for following in map(in_double_precision, slices):
        for mu, nu in PLANES:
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


def traces(U: np.ndarray, mu: int, nu: int, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """tr U_p / N of one plane, at all sites that have these coordinates on the four axes."""
    from ne_mpi.formats import kernels

    def sites(step: int | None) -> np.ndarray:
        shifted = (x + (axis == step) for axis, x in enumerate(coordinates))
        return np.asarray(np.ravel_multi_index(np.ix_(*shifted), U.shape[:4], "wrap"))

    corners = np.stack([sites(None), sites(mu), sites(nu)])
    return kernels.plaquette_traces(U, mu, nu, corners.reshape(3, -1)).reshape(corners.shape[1:])


def _spread_over(side: int, count: int) -> np.ndarray:
    return np.arange(min(side, count)) * side // min(side, count)


def find_twist(
    place: object, U: np.ndarray, is_open: bool
) -> tuple[tuple[int, ...], list[tuple[int, int]]]:
    """The twist n of each plane that the links show beyond doubt, and the corner where it sits.

    The action multiplies one stack of plaquettes, those at one (x_μ, x_ν), by z = exp(2πi n / N).
    So their mean trace is m / z, where all other stacks have m. A stack counts as twisted if its
    squared distance from m exceeds that from m / z by 30 variances. Noise would need 5.5 errors.
    """
    N = U.shape[-1]
    twist = [0] * len(PLANES)
    corners = [(0, 0)] * len(PLANES)
    for k, (mu, nu) in enumerate(PLANES):
        if is_open and mu == 0:
            continue
        x = [_spread_over(L, L if axis in (mu, nu) else 6) for axis, L in enumerate(U.shape[:4])]
        stacks = np.moveaxis(traces(U, mu, nu, x), (mu, nu), (0, 1))
        means = stacks.mean(axis=(2, 3))
        m = np.median(means.real)
        noise = stacks.var(axis=(2, 3), ddof=1).mean() / stacks[0, 0].size
        variance = max(noise, np.median(abs(means - m) ** 2), 1e-6)
        n = np.rint(-np.angle(means) * N / (2 * np.pi)).astype(int) % N
        gain = abs(means - m) ** 2 - abs(means - m * np.exp(-2j * np.pi * n / N)) ** 2
        twisted = np.argwhere((gain > 30 * variance) & (m > 0))
        if len(twisted) > 1:
            raise InputError(
                f"{place}: has a phase of the centre on {len(twisted)} stacks of plaquettes in the "
                f"plane {mu}{nu}. Give a field with at most one twisted corner in each plane."
            )
        for a, b in twisted.tolist():
            twist[k] = int(n[a, b])
            corners[k] = a, b
    return tuple(twist), corners


def move_twist(
    U: np.ndarray, twist: Sequence[int], corners: Sequence[tuple[int, int]], back: bool = False
) -> None:
    """Carry the twist from these corners to ours, x = L - 1, or back. This is done in place.

    A row of parallel links times an element of the centre changes only the plaquettes at its ends.
    """
    for (mu, nu), n, (a, b) in zip(PLANES, twist, corners, strict=True):
        if n:
            z = np.exp((-2j if back else 2j) * np.pi * n / U.shape[-1])
            plane = np.moveaxis(U, (mu, nu), (0, 1))
            plane[a + 1 :, b, :, :, nu] *= z
            plane[-1, b + 1 :, :, :, mu] /= z


def with_twist_found(place: object, U: np.ndarray, label: Label) -> Label:
    """If the label states no twist, add any that the links show, and move that to our corner."""
    if "twist" in label.theory:
        return label.stating(twist=tuple(n % U.shape[-1] for n in label.twist))
    twist, corners = find_twist(place, U, label.is_open)
    move_twist(U, twist, corners)
    return label.stating(twist=twist) if any(twist) else label


def require_isotropic(place: object, U: np.ndarray, is_open: bool = False) -> None:
    """Refuse links whose spacing along one axis is another, since the flow takes all for equal.

    The three planes with that axis then all have a higher plaquette than the others, or all a
    lower one. A finite temperature parts them by less than 0.01. The last site of each axis is
    left out, as it may be twisted, and an open lattice gives only its middle.
    """
    x = [_spread_over(L - 1, 8) for L in U.shape[:4]]
    if is_open and len(U) < 8:
        return  # All its slices feel the ends.
    if is_open:
        x[0] = len(U) // 4 + _spread_over(len(U) // 2 - 1, 8)
    samples = np.array([traces(U, *plane, x).real.ravel() for plane in PLANES])
    means = samples.mean(axis=1)
    error = samples.std(axis=1).mean() * math.sqrt(2 / (3 * samples.shape[1]))
    for axis in range(4):
        has_axis = np.array([axis in plane for plane in PLANES])
        along, across = means[has_axis], means[~has_axis]
        gap = abs(along.mean() - across.mean())
        if gap > max(0.015 + 5 * error, np.ptp(along), np.ptp(across)):
            raise InputError(
                f"{place}: is anisotropic: its plaquette is {along.mean():.3f} in the planes with "
                f"direction {axis}, and {across.mean():.3f} in the others. The gradient flow and "
                "all lengths take all spacings for equal. Measure it with cooling alone."
            )
