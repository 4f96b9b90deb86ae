"""What to try for `method: ncmc`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import erfcinv

from ne_mpi.config.settings import Settings
from ne_mpi.sampling.ncmc import hold_length
from ne_mpi.tuning import pilots
from ne_mpi.tuning.forecast import Forecast, cheapest_moves
from ne_mpi.tuning.priors import Priors
from ne_mpi.tuning.race import Runner, ranked

_ACCEPTANCE = 0.5


class MoveSearch:
    def __init__(self, priors: Priors) -> None:
        self._priors, self._race = priors, priors.race
        self._runners: list[Runner] = []

    def survey(self) -> Forecast:
        """Short and long defects, each with ramps that let about half of its moves pass."""
        description, search = self._priors.description, self._priors.search
        base = replace(self._priors.point, method="ncmc", **description.move_defaults)
        trials = []
        for length in sorted({min(length, self._priors.width) for length in search.move_lengths}):
            links = description.defect_links(replace(base, L_d=length))
            trials.append(replace(base, L_d=length, n_step=search.steps_per_link * links))
        notes = self._race.pilot(pilots.take_notes, trials, share=0.12)
        rates = [float(np.mean([found["acceptance"] for found in own])) for own in notes]
        self._enter(list(map(_with_fitting_ramps, trials, rates)), share=1)
        return self._forecast(self._ranked()[0])

    def refine(self) -> Forecast:
        leader = self._ranked()[0].settings
        n_hold, (*inner, widest) = hold_length(leader), leader.hold_levels
        wider = (*inner, replace(widest, margin=round(1.3 * widest.margin + 0.3)))
        holds = (replace(leader, n_hold=round(n_hold * factor)) for factor in (0.6, 1.6))
        self._enter([*holds, replace(leader, hold_levels=wider)], share=0.35)
        self._race.walk(self._ranked()[:4], share=0.5)
        self._race.walk(self._ranked()[:2], share=1)
        return self._forecast(self._ranked()[0])

    @staticmethod
    def label(s: Settings) -> str:
        hold = f"a hold of {hold_length(s)} within a margin of {s.hold_levels[-1].margin}"
        return f"moves with a defect of {s.L_d}, ramps of {s.n_step} and {hold}"

    def _enter(self, candidates: Sequence[Settings], share: float) -> None:
        runners = [Runner(settings, self.label(settings)) for settings in candidates]
        self._race.walk(runners, share)
        self._runners += runners

    def _forecast(self, runner: Runner) -> Forecast:
        assert runner.motion
        return cheapest_moves(runner.settings, runner.motion, self._race.measuring)

    def _ranked(self) -> list[Runner]:
        return ranked(self._runners, lambda runner: self._forecast(runner).time)


def _with_fitting_ramps(trial: Settings, acceptance: float) -> Settings:
    """A Gaussian work is accepted with the chance erfc(√⟨W⟩ / 2), and ⟨W⟩ falls as 1 / n_step."""
    factor = (erfcinv(np.clip(acceptance, 0.02, 0.9)) / erfcinv(_ACCEPTANCE)) ** 2
    return replace(trial, n_step=max(1, round(float(factor) * trial.n_step)))
