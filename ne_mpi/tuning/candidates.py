"""The settings that are worth a pilot run."""

from collections.abc import Iterable
from dataclasses import replace

from ne_mpi.config.settings import Layer, Level, Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import build_model

_LENGTHS = (2, 3, 4, 6, 9, 16)
_HIERARCHY = (Layer(6, 1), Layer(2, 2))
_THIN_LEVELS = (Level(0, 1), Level(1, 4), Level(3, 16), Level(7, 64))
_STEPS_PER_LINK = 64


def defect_lengths(base: Settings, volume: int) -> list[Settings]:
    """Short and long defects, with about the same number of links in all.

    n defects cost n² in evolutions and save 1 / n in the prior, so the best n grows as V^(2/3).
    """
    links, width = volume ** (2 / 3) / 15, base.L[-1]
    return _possible(
        replace(base, L_d=L_d, n_defects=max(1, round(links / L_d)), hierarchy=_HIERARCHY)
        for L_d in sorted({min(length, width) for length in _LENGTHS})
    )


def longest_defects(base: Settings) -> list[Settings]:
    """The last hope, if Q is frozen with all others."""
    width = base.L[-1]
    return _possible(
        replace(base, L_d=L_d, n_defects=n_defects, hierarchy=_HIERARCHY)
        for L_d, n_defects in ((width // 2, 4), (width, 2))
    )


def variations(prior: Settings) -> list[Settings]:
    count = prior.n_defects
    changes: list[Settings] = [
        replace(prior, n_defects=max(count + 1, round(1.4 * count))),
        replace(prior, n_defects=max(1, round(count / 1.4))),
        replace(prior, n_or=9),
        replace(prior, hierarchy=()),
    ]
    return _possible(changed for changed in changes if changed != prior)


def half_open(prior: Settings) -> Settings:
    """A defect need not be wholly open to let charge pass, and the first tenth costs most."""
    return replace(prior, c_prior=0.1)


def schedules(prior: Settings) -> list[Settings]:
    n_step = 10 * _STEPS_PER_LINK * max(1, round(prior.L_d * prior.n_defects / 10))
    local = replace(prior, schedule="local", n_step=n_step)
    return [local, replace(local, levels=_THIN_LEVELS), replace(prior, schedule="sweep", n_step=20)]


def _possible(candidates: Iterable[Settings]) -> list[Settings]:
    kept = []
    for settings in candidates:
        try:
            build_model(settings)
        except SettingError:  # The defects touch.
            continue
        kept.append(settings)
    return kept
