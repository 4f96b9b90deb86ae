"""A proxy for a run: a small lattice and few steps, which call the same compiled kernels."""

import math
from contextlib import suppress
from dataclasses import replace

from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.defect import Sides

_MARGINS = (24, 12, 9, 6, 4, 3, 2, 1)  # The widest that a proxy may have, tried in turn.
_LANES = 16  # On any CPU, so many patches or defects fill them.
_FEW_PATCHES = 2  # So few may be swept by another kernel.
_MOST_SWEEPS = 4
_SHORT_DEFECT = 4


def proxy_of(setup: Setup, shape: Sides, most_sites: int) -> Setup:
    """The proxy with at most so many sites. `shape` has all the sides of the real lattice."""
    small_shape = shrunk(shape, most_sites, setup.description.shortest_side(setup.theory))
    small = shortened(setup.changed(L=small_shape[: len(setup.theory.L)]))
    if setup.description.regions_see_all:  # Then each piece of a defect takes solves.
        small = small.changed(L_d=min(small.defect.L_d, _SHORT_DEFECT), n_defects=1)
    if small_shape == shape or not setup.defect:
        return small
    small = _with_defects_that_fit(small, shape, small_shape)
    small = _with_margins_up_to(small, _MARGINS[0])
    return _with_full_lanes(small, setup) if setup.method.has_patches else small


def shrunk(shape: Sides, most_sites: int, shortest: int = 4) -> Sides:
    """Cut the longest sides until the volume fits. Each stays even or odd, as layouts need."""
    longest = max(shape)
    sides = shape
    while math.prod(sides) > most_sites and longest > shortest:
        longest = 2 * ((longest - 1 - longest // 16) // 2)
        sides = tuple(min(side, longest + side % 2) for side in shape)
    return sides


def with_little_smoothing(setup: Setup) -> Setup:
    return replace(setup, measurement=setup.measurement.shortened())


def shortened(setup: Setup) -> Setup:
    """The same lattice, with the least counts. They matter to no kernel."""
    return replace(setup, method=setup.method.shortened()).changed(
        n_or=min(setup.sampling.n_or, _MOST_SWEEPS),
        start="hot",
        start_sha256="",
        n_therm=10,
        n_relax=1,
        n_ev=1,
        chains=1,
        seed=0,
        output="",
    )


def _with_defects_that_fit(small: Setup, shape: Sides, small_shape: Sides) -> Setup:
    """Keep what decides if regions lie in the lanes: spanning the lattice, or coming in eights."""
    defect = small.defect
    width = min(small_shape[1:] or small_shape)
    spans_lattice = defect.L_d >= min(shape[1:] or shape)
    length = width if spans_lattice else min(defect.L_d, width // 2)
    in_eights = defect.n_defects % 8 == 0
    number = math.gcd(defect.n_defects, _LANES) if in_eights else min(defect.n_defects, 7)
    for shorter in range(length, 0, -1):
        with suppress(SettingError):
            replace(defect, L_d=shorter, n_defects=number).require_apart(small_shape)
            return small.changed(L_d=shorter, n_defects=number)
    return small.changed(L_d=length, n_defects=1)


def _with_margins_up_to(small: Setup, widest: int) -> Setup:
    return replace(small, method=small.method.with_margins_up_to(widest))


def _with_full_lanes(small: Setup, real: Setup) -> Setup:
    """Shrink the patches of local moves until as many lanes are in use as in the real run."""

    def moves(setup: Setup) -> int:
        round_of = setup.description.round
        return (
            round_of(setup.theory, setup.defect, max(setup.method.margins)).moves if round_of else 1
        )

    if (wanted := min(moves(real), _LANES)) <= _FEW_PATCHES:
        return small
    for widest in _MARGINS:
        if moves(small) >= wanted:
            break
        small = _with_margins_up_to(small, widest).changed(L_d=min(small.defect.L_d, widest))
    return small
