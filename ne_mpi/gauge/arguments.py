"""Checks of what a user passes to `GaugeField`. Each raises an InputError, or gives the value."""

import math
import numbers
import os
import reprlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ne_mpi.errors import InputError
from ne_mpi.gauge.action import ACTIONS, LARGEST_N, NO_TWIST, PLANES, GaugeAction
from ne_mpi.kernels.vectors import real_type
from ne_mpi.lattice.defect import Sides

DIRECTIONS = ("t", "x", "y", "z")
_SHORTEST_SIDE = 4
_UNITARY_WITHIN = 1e-4  # Single precision reaches a few 1e-6.


def whole(name: str, value: Any, low: int, high: int = 10**9) -> int:
    if not _is_a(numbers.Integral, value) or not low <= value <= high:
        raise _bad(name, value, f"Give a whole number from {low} to {high}.")
    return int(value)


def number(name: str, value: Any, low: float, high: float) -> float:
    if not _is_a(numbers.Real, value) or not low <= value <= high:
        raise _bad(name, value, f"Give a number from {low:.4g} to {high:.5g}.")
    return float(value)


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value.lower() not in options:
        raise _bad(name, value, f"Choose one of {', '.join(map(repr, options))}.")
    return value.lower()


def direction(value: Any) -> int:
    if isinstance(value, str):
        return DIRECTIONS.index(one_of("direction", value, DIRECTIONS))
    return whole("direction", value, 0, 3)


def c1_of(action: Any) -> float:
    if isinstance(action, str):
        return ACTIONS[one_of("action", action, ACTIONS)]
    return number("action, as the coefficient c1,", action, -10, 0.125)


def real_of(precision: Any) -> Any:
    return real_type(one_of("precision", precision, ("double", "single")))


def sides(L: Any) -> Sides:
    given = list(L) if _is_list(L) else [L] * 4
    if len(given) != 4:
        raise _bad("L", L, "Give one side, or four with time first.")
    return tuple(whole("a side of L", side, _SHORTEST_SIDE, 16384) for side in given)


def path(file: Any) -> Path:
    if not isinstance(file, str | os.PathLike) or "\0" in str(file):
        raise _bad("file", file, "Give a path.")
    return Path(file)


def flow_times(times: Any) -> np.ndarray:
    if not _is_list(times):
        raise _bad("times", times, "Give a list of flow times.")
    found = np.array([number("a flow time", t, 0, 1000) for t in times])
    if (np.diff(found) < 0).any():
        raise _bad("times", times, "Give them in rising order: the flow cannot run backward.")
    return found


def lattice(N: Any, L: Any, twist: Any, boundary: Any, real: Any) -> GaugeAction:
    """Wilson's action for this group and lattice."""
    N = whole("N", N, 2, LARGEST_N)
    shape = sides(L)
    twist = NO_TWIST if twist is None else twist
    if not _is_list(twist) or len(twist) != len(PLANES):
        raise _bad("twist", twist, "Give six whole numbers: [n01, n02, n03, n12, n13, n23].")
    twist = tuple(whole("a twist", n, -(10**6), 10**6) % N for n in twist)
    is_open = one_of("boundary", boundary, ("periodic", "open")) == "open"
    if is_open and any(twist[:3]):
        raise _bad("twist", twist, "An open time cannot be twisted. Set n01, n02 and n03 to 0.")
    needed = math.prod(shape) * (8 * N**2 * np.dtype(real).itemsize + 80)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > memory:
        cause = f"That takes {needed / 1e9:.3g} GB, and this machine has {memory / 1e9:.3g}"
        raise _bad("L", L, f"{cause}. Choose a smaller lattice.")
    return GaugeAction(N, shape, twist, is_open)


def link_array(U: Any) -> np.ndarray:
    is_field = isinstance(U, np.ndarray) and U.ndim == 7 and U.dtype.kind in "iufc"
    if not is_field or U.shape[4:] != (4, U.shape[-1], U.shape[-1]):
        found = f"has the shape {U.shape}" if isinstance(U, np.ndarray) else "is no NumPy array"
        raise InputError(f"U {found}. Give an array of numbers U[x0, x1, x2, x3, μ, row, column].")
    return np.asarray(U)


def require_in_group(U: np.ndarray) -> None:
    N = U.shape[-1]
    for x0, links in enumerate(U):  # Slice by slice, so that it takes little memory.
        with np.errstate(all="ignore"):
            off = abs(links @ links.conj().swapaxes(-1, -2) - np.eye(N)).max(axis=(-1, -2))
            is_in_group = np.maximum(off, abs(np.linalg.det(links) - 1)) < _UNITARY_WITHIN
        if not is_in_group.all():
            place = [x0, *np.argwhere(~is_in_group)[0].tolist()]
            raise InputError(f"U{place} is not in SU({N}). Project the links onto the group first.")


def closed_paths(paths: Any, action: GaugeAction) -> list[list[tuple[int, int]]]:
    if not _is_list(paths) or not len(paths):
        raise _bad("paths", paths, 'Give a list of one or more, like ["x y -x -y", "x z -x -z"].')
    return [_closed_path(path, action) for path in paths]


def _closed_path(path: Any, action: GaugeAction) -> list[tuple[int, int]]:
    """The steps (μ, ±1) of a path like "x y -x -y"."""
    example = 'Write steps t, x, y, z and -t, -x, -y, -z with spaces between, like "x y -x -y".'
    if not isinstance(path, str) or not path.split():
        raise _bad("path", path, example)
    steps = []
    for word in path.split():
        if word[word[0] in "+-" :] not in DIRECTIONS:
            raise _bad("a step of the path", word, example)
        steps.append((DIRECTIONS.index(word[-1]), -1 if word[0] == "-" else 1))
    for mu, L in enumerate(action.shape):
        moved = action.sites_per_link(mu) * sum(sign for nu, sign in steps if nu == mu)
        if moved % L:
            cause = f"It is not closed: it moves by {moved} in {DIRECTIONS[mu]}, whose side is {L}"
            raise _bad("path", path, f"{cause}. Return to the start, or go once around.")
    return steps


def _is_a(kind: type, value: Any) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _is_list(value: Any) -> bool:
    is_vector = isinstance(value, np.ndarray) and value.ndim == 1
    return is_vector or isinstance(value, list | tuple | range)


def _bad(name: str, value: Any, remedy: str) -> InputError:
    return InputError(f"{name} is {reprlib.repr(value)}. {remedy}")
