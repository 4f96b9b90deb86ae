"""The search for defects that let Q move. Evolutions and PTBC both begin with it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from ne_mpi.config.settings import Settings
from ne_mpi.errors import SettingError
from ne_mpi.models import build_model, describe
from ne_mpi.tuning import pilots
from ne_mpi.tuning.race import Race, Runner, moving


class Priors:
    def __init__(self, race: Race, point: Settings, volume: int) -> None:
        self.race, self.volume, self.description = race, volume, describe(point.model)
        self.point, self.search = point, self.description.search
        self._base = replace(point, method="jarzynski", hierarchy=self.search.hierarchy)
        self.width = min(point.L[1:] or point.L) if self.description.dimensions else point.L[-1]

    def thermalise(self, share: float) -> None:
        """With defects that are too dear to close, but are the quickest way to equilibrium."""
        length, count = self.search.most_open(self.width)
        tried = (replace(self._base, L_d=length, n_defects=n, hierarchy=()) for n in (count, 1))
        self.race.pilot(pilots.walk, possible(tried)[:1], share)

    @property
    def runners(self) -> list[Runner]:
        return moving(self._first_runners)

    @cached_property
    def _first_runners(self) -> list[Runner]:
        """Short and long defects, with about the same number of links in all.

        If Q is frozen with all of them, the last hope is defects as wide as the lattice.
        """
        lengths = sorted({min(length, self.width) for length in self.search.lengths})
        runners = as_runners(self._with_usual_links(replace(self._base, L_d=n)) for n in lengths)
        self.race.walk(runners, share=0.7)
        if not any(runner.motion for runner in runners):
            widest = (replace(self._base, L_d=self.width, n_defects=n) for n in (1, 2))
            runners = runners[-3:] + as_runners(widest)
            self.race.walk(runners, share=0.8)
        return runners

    def _with_usual_links(self, prior: Settings) -> Settings:
        count = self.search.links(self.volume) / self.description.defect_links(prior)
        return replace(prior, n_defects=max(1, round(count)))


def other_counts(prior: Settings) -> list[Settings]:
    counts = {max(1, round(prior.n_defects * factor)) for factor in (0.5, 0.7, 1, 1.3, 1.6, 2)}
    return possible(replace(prior, n_defects=count) for count in sorted(counts))


def as_runners(priors: Iterable[Settings]) -> list[Runner]:
    return [Runner(prior, label(prior)) for prior in possible(priors)]


def possible(candidates: Iterable[Settings]) -> list[Settings]:
    kept = []
    for settings in candidates:
        try:
            build_model(settings)
        except SettingError:  # The defects touch.
            continue
        kept.append(settings)
    return kept


def label(s: Settings) -> str:
    hierarchy = "a hierarchy" if s.hierarchy else "no hierarchy"
    return f"{s.n_defects} defect(s) of {s.L_d} at c = {s.c_prior:g}, n_or = {s.n_or}, {hierarchy}"
