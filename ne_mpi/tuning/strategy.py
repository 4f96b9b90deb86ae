"""The order of the search. It decides by the findings alone, so a journal can replay it.

1. The periodic chain. If no defect could beat it, that is all.
2. The starting point: the user's own set-up, and the model's default.
3. Defects from a small one upward, until the cost rises.
4. The other methods, with the best of those defects.
5. Variations of the leader, once its cost is known. One that is worse never becomes the leader.
6. A run-off, in which the leader and its nearest rival get the rest of the time.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ne_mpi.config.building import build_model
from ne_mpi.config.checks import check
from ne_mpi.config.setup import Setup
from ne_mpi.errors import SettingError
from ne_mpi.lattice.defect import Defect
from ne_mpi.production.memory import require_memory
from ne_mpi.tuning import pilots
from ne_mpi.tuning.board import Board, Candidate
from ne_mpi.tuning.forecast import VAGUE
from ne_mpi.tuning.lab import Lab
from ne_mpi.tuning.methods import PLAIN, RECIPES
from ne_mpi.tuning.motion import count_jumps
from ne_mpi.tuning.pilots import name_of
from ne_mpi.tuning.recipe import Recipe
from ne_mpi.tuning.scale import visits_of
from ne_mpi.tuning.variations import variations

# Shares of the budget.
_THERMALISATION = 0.015
_LOOK = 0.035
_RUN_OFF = 0.25

_MOST_LOOKS = 3  # In a row, for a newcomer that seems to beat the leader.
_MOST_LOOKS_AT_START = 5  # Each is twice as long.
_HOPELESS = 3.0  # Times the leader's cost. No variation gains so much.
_PRECISE = 0.05  # A forecast's other errors are larger than this.
_LEAST_DEFECT_TIME = 10.0  # In updates: the ramps, and the diffusion of the charge from a defect.
log = logging.getLogger(__name__)


class Strategy:
    def __init__(self, lab: Lab, methods: Sequence[str], ranks_on_node: int = 1) -> None:
        self._lab = lab
        self._ranks_on_node = ranks_on_node
        likeliest = lab.point.description.search.method
        in_order = sorted(methods, key=lambda method: method != likeliest)
        self._recipes = {method: RECIPES[method](lab) for method in in_order}
        self._tried: dict[str, Candidate | None] = {}
        self.board = Board(lab)
        self.start: Candidate | None = None
        """What is written if no candidate gets a forecast."""
        self.untried: list[str] = []
        """The methods for which the time did not suffice."""

    def run(self, own: Setup | None = None) -> None:
        """`own` is the user's complete set-up."""
        recipes = [recipe for method, recipe in self._recipes.items() if method != PLAIN]
        is_settled = PLAIN in self._recipes and self._try_plain_chain(own)
        if recipes and not is_settled:
            self._start(recipes[0], own if own and own.defect else None)
            self._climb(recipes[0])
            self._try_others(recipes[1:])
            self._refine()
        self._run_off(share=_RUN_OFF / 2 if is_settled else 1)

    def _try_plain_chain(self, own: Setup | None) -> bool:
        """Return whether no defect can beat it. From a hot start, a frozen chain stays charged."""
        recipe = self._recipes[PLAIN]
        setup = own if own and not own.defect else recipe.with_usual_pause(recipe.first(Defect()))
        self.start = plain = Candidate(recipe, setup, recipe.pilot_of(setup), is_baseline=True)
        hot = plain.pilot.changed(start="hot")
        self._lab.race.run(pilots.thermalise, hot, _THERMALISATION, anew=True)
        self._examine(plain, _LOOK)
        unbeatable = _LEAST_DEFECT_TIME + 2 * self._lab.timings.measuring
        if plain.time < unbeatable < plain.cautious:
            self._examine(plain, 2 * _LOOK)
        return plain.cautious < unbeatable

    def _start(self, recipe: Recipe, own: Setup | None) -> None:
        default = self._default(recipe, self._lab.sizes.usual)
        self._lab.race.run(pilots.thermalise, recipe.pilot_of(default), _THERMALISATION, anew=True)
        if own and self._is_possible(own):
            self.start = self._enter_baseline(own)
            self._challenge(default, refit=True)
        else:
            self.start = self._enter_baseline(recipe.with_usual_pause(recipe.fitted(default)))
            self._tried[name_of(default)] = self.start

    def _enter_baseline(self, setup: Setup) -> Candidate:
        """All others are measured against it, so it gets time until its cost is known."""
        recipe = self._recipes[setup.method.name]
        candidate = Candidate(recipe, setup, recipe.pilot_of(setup), is_baseline=True)
        for looks in range(1, _MOST_LOOKS_AT_START + 1):
            self._examine(candidate, 2 * _LOOK)
            is_frozen = looks > 1 and not count_jumps(candidate.walks)
            if candidate.forecast or is_frozen or not self._has_time():
                break
        return candidate

    def _climb(self, recipe: Recipe) -> None:
        """A defect that lets no charge pass is too small, unless a smaller one did."""
        sizes = self._lab.sizes
        usual = self._default(recipe, sizes.usual).defect
        least = float("inf")
        defect: Defect | None = sizes.smaller(usual) or usual
        while defect:
            found = self._challenge(self._default(recipe, defect), refit=True)
            if (found.time if found else float("inf")) > least:
                return
            if found and not found.has_begun:  # A larger one would take still longer.
                return
            least = found.time if found else least
            defect = usual if sizes.links(defect) < sizes.links(usual) else sizes.larger(defect)

    def _try_others(self, recipes: Sequence[Recipe]) -> None:
        for recipe in sorted(recipes, key=self._time_of_an_update):
            leader = self.board.best(with_defect=True)
            usual = self._lab.sizes.usual
            defect = replace(leader.setup.defect, n_defects=usual.n_defects) if leader else usual
            is_known = any(other.recipe is recipe for other in self.board.candidates)
            if not self._challenge(self._default(recipe, defect), refit=True) and not is_known:
                self.untried.append(recipe.method)

    def _refine(self) -> None:
        """Whenever the leader changes, the variations begin anew from it."""
        while self._has_time() and (leader := self.board.best(with_defect=True)):
            if leader.time > _HOPELESS * min(other.time for other in self.board.candidates):
                return
            if leader.forecast and leader.forecast.error > VAGUE:  # Luck would pick the variation.
                self._examine(leader, _LOOK)
                continue
            untried = (s for s in variations(leader) if name_of(s) not in self._tried)
            if (setup := next(untried, None)) is None:
                return
            self._challenge(setup, refit=setup.defect != leader.setup.defect)

    def _run_off(self, share: float) -> None:
        end = max(0.0, self._lab.race.left - share) + _LOOK / 2
        while self._lab.race.left > end:
            for candidate in self._finalists():
                if (left := self._lab.race.left) > _LOOK / 4:
                    self._examine(candidate, min(left, max(_LOOK, left / 6)))
            best = self.board.best()
            if best and best.forecast and best.forecast.error < _PRECISE:
                return

    def _finalists(self) -> Iterator[Candidate]:
        """The rival is whichever may be the cheapest, for all that is known."""
        assert self.start
        leader = self.board.best() or self.start
        others = [other for other in self.board.candidates if other is not leader]
        rival = min(others, key=self.board.hopeful, default=None)
        if rival and self.board.hopeful(rival) < leader.time:
            yield rival
        yield self.board.best() or self.start

    def _challenge(self, setup: Setup, refit: bool) -> Candidate | None:
        """Give it a look, and more while it seems to beat the leader. None if it gets none."""
        if (name := name_of(setup)) in self._tried:
            return self._tried[name]
        self._tried[name] = None
        if not (self._has_time() and self._is_possible(setup) and self._is_affordable(setup)):
            return None
        recipe = self._recipes[setup.method.name]
        setup = recipe.fitted(setup) if refit else setup
        if not (self._is_possible(setup) and self._is_affordable(setup)):
            return None
        candidate = self._tried[name] = Candidate(recipe, setup, recipe.pilot_of(setup))
        for _ in range(_MOST_LOOKS):
            self._examine(candidate, _LOOK)
            leader = self.board.best()
            if not (leader and candidate.time < leader.time and self._has_time()):
                break
        return candidate

    def _examine(self, candidate: Candidate, share: float) -> None:
        self.board.examine(candidate, share)
        log.info("%s: %s.", candidate, candidate.verdict)

    def _default(self, recipe: Recipe, defect: Defect) -> Setup:
        """With fewer defects, if so many would touch."""
        while defect.n_defects > 1 and not self._is_possible(recipe.first(defect)):
            defect = replace(defect, n_defects=2 * defect.n_defects // 3)
        return recipe.first(defect)

    def _time_of_an_update(self, recipe: Recipe) -> float:
        return sum(visits_of(self._default(recipe, self._lab.sizes.usual)))

    def _has_time(self) -> bool:
        return self._lab.race.left > _RUN_OFF

    def _is_possible(self, setup: Setup) -> bool:
        try:
            check(setup)
            visits_of(setup)
            pilot = self._recipes[setup.method.name].pilot_of(setup)
            check(pilot)
            require_memory(pilot, self._ranks_on_node)
            build_model(pilot)
        except SettingError:
            return False
        return True

    def _is_affordable(self, setup: Setup) -> bool:
        """Whether the shortest pilots fit into two looks."""
        pilot = self._recipes[setup.method.name].pilot_of(setup)
        update, evolution = visits_of(pilot)
        timings = self._lab.timings
        walking = pilots.FEWEST_CHARGES * (pilot.sampling.n_relax * update + timings.glancing)
        seconds = timings.unit * (walking + pilots.FEWEST_EVOLUTIONS * evolution)
        return seconds < 2 * _LOOK * self._lab.race.seconds
