"""Pilots: short runs that measure what the rules of config/planning.py cannot know.

A pilot is an ordinary run in a folder of its own. So it is shared among the ranks, stored and
resumed like any other, and its records depend on its config alone. Then so does the plan.
"""

import json
import logging
import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ne_mpi.config.planning import LEAST_THERMALISATION, is_open, usual_n_relax, whole_cycles
from ne_mpi.config.reader import Config, planned
from ne_mpi.config.setup import Setup
from ne_mpi.records import Columns
from ne_mpi.storage import folder

log = logging.getLogger(__name__)
_CHAINS = 2
_FIRST_ROWS = 64
_MOST_ROWS = 1024
_MOST_ROWS_OF_TRIAL = 256
_ROWS_PER_DECAY_TIME = 20  # These give it to about a third.
_FEWEST_CHANGES = 12
_RARE = 0.1  # Below this ⟨Q²⟩, a Q that stays at 0 is no sign of freezing.
_DECAY_TIMES_TO_THERMALISE = 8
_OTHER_SLOW_MODES = ("energy", "E_clover", "G0")
_GOOD_GUESS = 0.08  # Of the spacing. The curve's slope is good enough to correct so much.


class Interrupted(Exception):
    """A pilot has stopped with work left."""


class Motion(NamedTuple):
    """How a pilot's chains have moved."""

    rows: int
    changes: int
    """How often Q has changed from one row to the next."""
    tau: float
    """The decay time of the slowest mode, in rows."""
    is_known: bool
    """Whether Q has decayed often enough to tell. If not, tau is a lower bound."""


class Planner:
    """Completes one config. `setup` is the best plan so far, also after an interruption."""

    def __init__(self, config: Config, pilots: Path, run: Callable[[Config], bool]) -> None:
        self._config = config
        self._folder = pilots
        self._run = run
        self._found: dict[str, Any] = {}
        self.setup = config.setup
        self.knows_beta = False
        self.motion: Motion | None = None

    def complete(self) -> Setup:
        self._find_beta()
        self.knows_beta = True
        self._find_pace()
        return self.setup

    @property
    def is_frozen(self) -> bool:
        return self.motion is not None and not self.motion.changes

    def _is_open(self, key: str) -> bool:
        return is_open(self._config.given, key)

    def _revise(self, **keys: Any) -> None:
        self._found |= keys
        with self._config.blaming():
            self.setup = planned(self._config.given, self._found)

    def _find_beta(self) -> None:
        """Measure by what factor the estimate of the spacing is off, and aim that much beside.

        The seed is fixed, so all runs that ask for one spacing get one β and can be combined.
        """
        theory, rules = self.setup.theory, self.setup.description.rules
        if not (spacing := self.setup.planned_spacing):
            return
        factor = 1.0
        for _ in range(3):
            if not (keys := rules.scale_pilot(theory, spacing)):
                return
            pilot = planned(keys | {"model": theory.model, "method": "periodic", "output": ""})
            wanted = rules.spacing(pilot.theory)
            assert wanted
            pilot = pilot.changed(beta=rules.beta_at(theory, wanted / factor))
            log.info("A pilot measures the spacing at %s.", pilot.theory)
            change = rules.measured_spacing(theory, self._records(pilot, pilot.n_ev)) / wanted
            factor *= change
            if abs(math.log(change)) < _GOOD_GUESS:
                break
        self._revise(beta=rules.beta_at(theory, spacing / factor))

    def _find_pace(self) -> None:
        """Choose the method, n_relax and n_therm by the slowest mode, and n_step by the work."""
        setup, rules = self.setup, self.setup.description.rules
        is_trial = self._is_open("method") and _may_freeze(setup)
        fits_steps = setup.method.has_work and self._is_open("n_step")
        if not (is_trial or fits_steps or self._is_open("n_relax") or self._is_open("n_therm")):
            return
        pilot, rows, motion = self._watch(_MOST_ROWS_OF_TRIAL if is_trial else _MOST_ROWS)
        if is_trial and not motion.is_known:
            self._revise(method=rules.frozen_method)
            self._find_pace()
            return
        self.motion = motion
        tau = motion.tau * pilot.sampling.n_relax
        self._revise(
            n_relax=_cheapest_n_relax(setup, tau, rows, pilot.sampling.n_relax),
            n_therm=max(LEAST_THERMALISATION, round(_DECAY_TIMES_TO_THERMALISE * tau)),
        )
        if fits_steps and not setup.bias.is_on and not 0.4 < rows["W"].var() < 1.5:
            steps = setup.as_keys()["n_step"] * np.clip(rows["W"].var(), 0.25, 10)  # Var W ∝ 1 / n.
            self._revise(n_step=whole_cycles(setup, steps))

    def _watch(self, most_rows: int) -> tuple[Setup, Columns, Motion]:
        """Double the pilot until its decay time is known, or cannot be within so many rows."""
        pilot = _pilot_of(self.setup)
        log.info("A pilot watches how fast Q moves with the method %s.", pilot.method.name)
        count = _FIRST_ROWS
        while True:
            rows = self._records(pilot, count)
            motion = find_motion(rows, pilot)
            is_hopeless = (motion.changes + 2) * most_rows / count < _FEWEST_CHANGES
            if motion.is_known or is_hopeless or count >= most_rows:
                return pilot, rows, motion
            count *= 2

    def _records(self, pilot: Setup, count: int) -> Columns:
        """The first `count` rows of a pilot. They are made unless they are stored."""
        pilot = pilot.changed(chains=_CHAINS, n_ev=count, output="", target_error={})
        digest = zlib.crc32(json.dumps(pilot.changed(n_ev=1).as_dict()).encode())
        path = self._folder / f"{pilot.method.name}-{digest:08x}"
        if folder.is_run(path):
            pilot = pilot.changed(n_ev=max(count, folder.read_header(path, {}).setup.n_ev))
        if not self._run(replace(self._config, setup=pilot.changed(output=str(path)))):
            raise Interrupted
        columns = folder.read_run(path).columns
        return {name: x[columns["index"] < count // _CHAINS] for name, x in columns.items()}


def _may_freeze(setup: Setup) -> bool:
    """Whether it is a periodic chain that a defect would help if it were slow."""
    theory, rules = setup.theory, setup.description.rules
    has_charges = not rules.length(theory) or rules.expected_Q2(theory) > _RARE
    return not (setup.defect or theory.is_open or setup.bias.is_on) and has_charges


def _pilot_of(setup: Setup) -> Setup:
    """The same chain, with a cheap measurement. Without θ, Q moves at much the same pace."""
    cooling = type(setup.measurement)(cooling_steps=max(10, setup.measurement.cooling_steps))
    return replace(setup, measurement=cooling).changed(
        L=_pilot_lattice(setup),
        theta=0.0,
        n_relax=usual_n_relax(setup),
        n_therm=LEAST_THERMALISATION,
        seed=setup.sampling.seed ^ 0x9E3779B97F4A7C15,  # Or the run would repeat its pilot.
    )


def _pilot_lattice(setup: Setup) -> tuple[int, ...]:
    """Where charge enters everywhere, its decay time does not depend on the volume."""
    theory = setup.theory
    side = setup.description.rules.pilot_side(theory)
    is_tied_to_lattice = theory.is_open or setup.bias.is_on or setup.sampling.start_sha256
    if is_tied_to_lattice or setup.uses("n_defects") or not setup.defect.L_d < side < math.inf:
        return theory.L
    return tuple(min(L, 2 * math.ceil(side / 2 - 0.05) + L % 2) for L in theory.L)


def find_motion(rows: Mapping[str, np.ndarray], pilot: Setup) -> Motion:
    """Noise around one sector can pass for motion. But then Q falls far short of its variance."""
    theory = pilot.theory
    Q = rows.get("Q_clover", rows.get("Q", np.zeros(0))).reshape(_CHAINS, -1) - theory.charge_offset
    Q = Q if theory.is_open else Q.round()
    changes = np.count_nonzero(np.diff(Q))
    modes = [rows[name].reshape(_CHAINS, -1) for name in _OTHER_SLOW_MODES if name in rows]
    tau = max(decay_time(mode) for mode in (Q, *modes))
    longest = Q.size / _ROWS_PER_DECAY_TIME
    is_wide = Q.var() > min(pilot.description.rules.expected_Q2(theory), Q.size) / 8
    is_known = changes >= _FEWEST_CHANGES and tau <= longest and is_wide
    return Motion(Q.size, int(changes), min(tau, longest), bool(is_known))


def decay_time(chains: np.ndarray) -> float:
    """τ in ρ(t) = exp(-t / τ), from the first lag at which ρ is near 1 / e. 0 for a constant.

    ρ(t) = 1 - ⟨(x(t) - x(0))²⟩ / 2 Var x. The variance is over all chains together, so chains
    that are stuck in different places, or that still drift, never decay.
    """
    if not (variance := chains.var()):
        return 0.0
    for lag in range(1, chains.shape[1] // 2):
        rho = 1 - np.mean((chains[:, lag:] - chains[:, :-lag]) ** 2) / (2 * variance)
        if rho < 0.4:
            return -lag / math.log(max(rho, 0.05))
    return math.inf


def _cheapest_n_relax(setup: Setup, tau: float, rows: Columns, interval: int) -> int:
    """Q² decays twice as fast as Q. So coth(n_relax / τ) rows make one independent sample."""
    update = 5 * rows["volume"][0]
    of_chain = rows["prior_visits"][rows["index"] > 0].mean() / interval / update
    of_row = rows["visits"].mean() / update
    of_row += setup.description.rules.measuring_cost(setup.measurement)
    tau = max(tau, 0.1)
    n_relax = np.ceil(tau * np.geomspace(0.03, 3, 60))
    return int(n_relax[np.argmin((of_chain * n_relax + of_row) / np.tanh(n_relax / tau))])
