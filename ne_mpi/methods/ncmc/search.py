"""What to try for `method: ncmc`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import erfcinv

from ne_mpi.config.setup import Setup
from ne_mpi.methods.ncmc import NCMC
from ne_mpi.tuning import pilots
from ne_mpi.tuning.forecast import THERMALISATION_IN_TAUS, Forecast
from ne_mpi.tuning.motion import Motion
from ne_mpi.tuning.priors import Priors, count_links
from ne_mpi.tuning.race import Runner, ranked

_ACCEPTANCE = 0.5
_LEAST_ROUNDS = 50


class MoveSearch:
    survey_share = 0.3, 0.25
    trial_keys: ClassVar[dict[str, Any]] = {}

    def __init__(self, priors: Priors) -> None:
        self._priors = priors
        self._race = priors.race
        self._runners: list[Runner] = []

    def survey(self) -> Forecast:
        """Short and long defects, each with ramps that let about half of its moves pass."""
        description = self._priors.description
        search = self._priors.search
        base = self._priors.point.changed(method="ncmc", **description.move_defaults)
        trials = []
        for length in sorted({min(length, self._priors.width) for length in search.move_lengths}):
            links = count_links(base.changed(L_d=length))
            trials.append(base.changed(L_d=length, n_step=search.steps_per_link * links))
        notes = self._race.pilot(pilots.take_notes, trials, share=0.12)
        rates = [float(np.mean([found["acceptance"] for found in own])) for own in notes]
        self._enter(list(map(_with_fitting_ramps, trials, rates)), share=1)
        return self._forecast(self._ranked()[0])

    def refine(self) -> Forecast:
        leader = self._ranked()[0].setup
        n_hold = leader.section(NCMC).hold_length
        *inner, widest = leader.section(NCMC).hold_levels
        wider = (*inner, replace(widest, margin=round(1.3 * widest.margin + 0.3)))
        holds = (leader.changed(n_hold=round(n_hold * factor)) for factor in (0.6, 1.6))
        self._enter([*holds, leader.changed(hold_levels=wider)], share=0.35)
        self._race.walk(self._ranked()[:4], share=0.5)
        self._race.walk(self._ranked()[:2], share=1)
        return self._forecast(self._ranked()[0])

    @staticmethod
    def label(setup: Setup) -> str:
        method = setup.section(NCMC)
        hold = f"a hold of {method.hold_length} within a margin of {method.hold_levels[-1].margin}"
        return f"moves with a defect of {setup.defect.L_d}, ramps of {method.n_step} and {hold}"

    def _enter(self, candidates: Sequence[Setup], share: float) -> None:
        runners = [Runner(setup, self.label(setup)) for setup in candidates]
        self._race.walk(runners, share)
        self._runners += runners

    def _forecast(self, runner: Runner) -> Forecast:
        assert runner.motion
        return cheapest_moves(runner.setup, runner.motion, self._race.measuring)

    def _ranked(self) -> list[Runner]:
        return ranked(self._runners, lambda runner: self._forecast(runner).time)


def _with_fitting_ramps(trial: Setup, acceptance: float) -> Setup:
    """A Gaussian work is accepted with the chance erfc(√⟨W⟩ / 2), and ⟨W⟩ falls as 1 / n_step."""
    factor = (erfcinv(np.clip(acceptance, 0.02, 0.9)) / erfcinv(_ACCEPTANCE)) ** 2
    return trial.changed(n_step=max(1, round(float(factor) * trial.section(NCMC).n_step)))


def cheapest_moves(setup: Setup, motion: Motion, measurement_time: float) -> Forecast:
    """Choose n_relax."""
    n_relax = np.ceil(motion.tau * np.geomspace(0.03, 3, 60))
    q = np.exp(-2 * n_relax / motion.tau)
    measurements = 1 + 2 * motion.amplitude**2 * q / (1 - q)
    time = measurements * (motion.update_time * n_relax + measurement_time)
    j = time.argmin()
    n_therm = max(_LEAST_ROUNDS, round(THERMALISATION_IN_TAUS * motion.tau))
    chosen = setup.changed(n_relax=int(n_relax[j]), n_therm=n_therm)
    return Forecast(chosen, 1.0, float(measurements[j]), float(time[j]))


SEARCH = MoveSearch
