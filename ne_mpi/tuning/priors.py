"""The search for defects that let Q move. Evolutions and PTBC both begin with it."""

from collections.abc import Iterable
from functools import cached_property

from ne_mpi.config.building import build_model
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.tuning import pilots
from ne_mpi.tuning.race import Race, Runner, moving


class Priors:
    def __init__(self, race: Race, point: Setup, volume: int) -> None:
        self.race = race
        self.volume = volume
        self.description = point.description
        self.point = point
        self.search = self.description.search
        self._base = point.changed(method="jarzynski", hierarchy=self.search.hierarchy)
        self.width = point.theory.width

    def thermalise(self, share: float) -> None:
        """With defects that are too dear to close, but are the quickest way to equilibrium."""
        length, count = self.search.most_open(self.width)
        tried = (self._base.changed(L_d=length, n_defects=n, hierarchy=()) for n in (count, 1))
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
        runners = as_runners(self._with_usual_links(self._base.changed(L_d=n)) for n in lengths)
        self.race.walk(runners, share=0.7)
        if not any(runner.motion for runner in runners):
            widest = (self._base.changed(L_d=self.width, n_defects=n) for n in (1, 2))
            runners = runners[-3:] + as_runners(widest)
            self.race.walk(runners, share=0.8)
        return runners

    def _with_usual_links(self, prior: Setup) -> Setup:
        count = self.search.links(self.volume) / count_links(prior)
        return prior.changed(n_defects=max(1, round(count)))


def other_counts(prior: Setup) -> list[Setup]:
    counts = {
        max(1, round(prior.defect.n_defects * factor)) for factor in (0.5, 0.7, 1, 1.3, 1.6, 2)
    }
    return possible(prior.changed(n_defects=count) for count in sorted(counts))


def as_runners(priors: Iterable[Setup]) -> list[Runner]:
    return [Runner(prior, label(prior)) for prior in possible(priors)]


def possible(candidates: Iterable[Setup]) -> list[Setup]:
    kept = []
    for setup in candidates:
        try:
            build_model(setup)
        except SettingError:  # The defects touch.
            continue
        kept.append(setup)
    return kept


def count_links(setup: Setup) -> int:
    """In all defects together."""
    return setup.defect.n_defects * setup.defect.count_links(setup.theory.dimensions or 2)


def label(setup: Setup) -> str:
    keys = setup.as_keys()
    words = "{n_defects} defect(s) of {L_d} at c = {c_prior:g}, n_or = {n_or}".format(**keys)
    return f"{words}, {'a' if keys['hierarchy'] else 'no'} hierarchy"
