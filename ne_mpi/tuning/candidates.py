"""The settings that are worth a pilot run."""

from collections.abc import Iterable
from dataclasses import replace

from ne_mpi.config.settings import Layer, Level, Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import build_model

_LENGTHS = (2, 3, 4, 6, 9, 16)
_HIERARCHY = (Layer(6, 1), Layer(2, 2))
# As (margin, every, n_or). Near the defects, heat baths dissipate less than over-relaxation.
_WIDE_LEVELS = (Level(0, 1, 0), Level(1, 3, 0), Level(3, 12, 1), Level(6, 36, 2), Level(12, 108, 2))
_THIN_LEVELS = (Level(0, 1, 0), Level(1, 4, 1), Level(3, 16, 2), Level(7, 64, 2))
_STEPS_PER_LINK = 64


def defect_lengths(base: Settings, volume: int) -> list[Settings]:
    """Short and long defects, with about the same number of links in all.

    n defects cost n² in evolutions and save 1 / n in the prior, so the best n grows as V^(2/3).
    This errs on the high side, where Q moves faster and a pilot learns more.
    """
    links, width = volume ** (2 / 3) / 12, base.L[-1]
    return _possible(
        replace(base, L_d=L_d, n_defects=max(1, round(links / L_d)), hierarchy=_HIERARCHY)
        for L_d in sorted({min(length, width) for length in _LENGTHS})
    )


def most_open(base: Settings) -> Settings:
    """Too dear to close, but the quickest way to equilibrium."""
    width = base.L[-1]
    counts = (max(1, width // 10), 1)
    return _possible(replace(base, L_d=width // 4, n_defects=n, hierarchy=()) for n in counts)[0]


def whole_lines(base: Settings) -> list[Settings]:
    """The last hope, if Q is frozen with all shorter defects."""
    return _possible(replace(base, L_d=base.L[-1], n_defects=n) for n in (1, 2))


def other_counts(prior: Settings) -> list[Settings]:
    counts = {max(1, round(prior.n_defects * factor)) for factor in (0.5, 0.7, 1, 1.3, 1.6, 2)}
    return _possible(replace(prior, n_defects=count) for count in sorted(counts))


def variations(prior: Settings) -> list[Settings]:
    return [
        replace(prior, c_prior=0.1),
        replace(prior, n_or=9),
        replace(prior, hierarchy=()),
    ]


def schedules(prior: Settings) -> list[Settings]:
    n_step = 10 * _STEPS_PER_LINK * max(1, round(prior.L_d * prior.n_defects / 10))
    local = replace(prior, schedule="local", levels=_WIDE_LEVELS, n_step=n_step)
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
