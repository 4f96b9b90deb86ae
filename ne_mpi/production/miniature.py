"""The settings of a small, short stand-in for a run, which calls the same compiled kernels."""

import math
from dataclasses import replace

from ne_mpi.config.settings import Layer, Level, Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import describe
from ne_mpi.models.census import Defects

_MARGINS = (0, 1, 2, 3, 4, 6, 9, 12, 24)  # Between these, the time for a site hardly changes.
_LANES = 16  # On any CPU, so many patches or defects fill them.
_FEW_PATCHES = 2  # So few may be swept by another kernel.
_MOST_SWEEPS = 4
_SHORT_DEFECT = 4


def miniature(settings: Settings, shape: tuple[int, ...], most_sites: int) -> Settings:
    """`shape` has all the sides of the real lattice."""
    small_shape = shrunk(shape, most_sites)
    small = _shortened(replace(settings, L=small_shape[: len(settings.L)]))
    if describe(settings.model).regions_see_all:  # Then each bit of a defect is dear.
        small = replace(small, L_d=min(small.L_d, _SHORT_DEFECT), n_defects=1)
    if small_shape == shape or not settings.has_defect:
        return small
    small = _with_defects_that_fit(small, shape, small_shape)
    small = _with_margins_up_to(small, _MARGINS[-1])
    return _with_full_lanes(small, settings) if settings.method == "ncmc" else small


def shrunk(shape: tuple[int, ...], most_sites: int) -> tuple[int, ...]:
    """Cut the longest sides until the volume fits. Each stays even or odd, as layouts need."""
    longest = max(shape)
    sides = shape
    while math.prod(sides) > most_sites and longest > 4:
        longest = 2 * ((longest - 1 - longest // 16) // 2)
        sides = tuple(min(side, longest + side % 2) for side in shape)
    return sides


def nearest_margin(margin: int, small: Settings) -> int:
    """The region of the miniature that stands for a real one."""
    return max((own for own in small.margins if own <= margin), default=margin)


def with_little_smoothing(settings: Settings) -> Settings:
    return replace(
        settings,
        cooling_steps=min(settings.cooling_steps, 1),
        gradient_flow=min(settings.gradient_flow, 0.01),
    )


def _shortened(settings: Settings) -> Settings:
    """The counts matter to no kernel, and neither do the start field and the folder."""
    return replace(
        settings,
        n_step=min(settings.n_step, 1),
        n_hold=1,
        n_or=min(settings.n_or, _MOST_SWEEPS),
        n_replicas=min(settings.n_replicas, 2),
        replicas="linear",
        hierarchy=tuple(Layer(layer.margin, 1) for layer in settings.hierarchy),
        protocol="linear",
        friction=(),
        start="hot",
        start_sha256="",
        n_therm=10,
        n_relax=1,
        n_ev=1,
        chains=1,
        seed=0,
        output="",
    )


def _with_defects_that_fit(
    small: Settings, shape: tuple[int, ...], small_shape: tuple[int, ...]
) -> Settings:
    """Keep what decides if regions lie in the lanes: spanning the lattice, or coming in eights."""
    width = min(small_shape[1:] or small_shape)
    spans_lattice = small.L_d >= min(shape[1:] or shape)
    length = width if spans_lattice else min(small.L_d, width // 2)
    in_eights = small.n_defects % 8 == 0
    number = math.gcd(small.n_defects, _LANES) if in_eights else min(small.n_defects, 7)
    for shorter in range(length, 0, -1):
        try:
            Defects(small_shape, shorter, number).require_apart()
        except SettingError:
            continue
        return replace(small, L_d=shorter, n_defects=number)
    return replace(small, L_d=length, n_defects=1)


def _with_margins_up_to(small: Settings, widest: int) -> Settings:
    def rounded(margin: int) -> int:
        return max((own for own in _MARGINS if own <= min(margin, widest)), default=margin)

    def levels(real: tuple[Level, ...]) -> tuple[Level, ...]:
        return tuple(replace(level, margin=rounded(level.margin)) for level in real)

    return replace(
        small,
        levels=levels(small.levels),
        hold_levels=levels(small.hold_levels),
        hierarchy=tuple(Layer(rounded(layer.margin), 1) for layer in small.hierarchy),
        flow=small.flow and replace(small.flow, margin=rounded(small.flow.margin)),
    )


def _with_full_lanes(small: Settings, real: Settings) -> Settings:
    """Shrink the patches of local moves until as many lanes are in use as in the real run."""
    patches = describe(real.model).patches
    if not patches or (wanted := min(patches(real)[0], _LANES)) <= _FEW_PATCHES:
        return small
    for widest in reversed(_MARGINS[1:]):
        if patches(small)[0] >= wanted:
            break
        small = replace(_with_margins_up_to(small, widest), L_d=min(small.L_d, widest))
    return small
