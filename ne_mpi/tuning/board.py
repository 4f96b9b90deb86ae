"""Every candidate that was tried, with its forecast. None is ever forgotten."""

import statistics
from dataclasses import dataclass

from ne_mpi.config.setup import Setup
from ne_mpi.tuning import pilots
from ne_mpi.tuning.forecast import Forecast, with_error
from ne_mpi.tuning.lab import Lab
from ne_mpi.tuning.motion import Motion, Pooled, count_jumps, find_motion
from ne_mpi.tuning.pilots import Findings
from ne_mpi.tuning.recipe import Recipe

_STUCK_BELOW = 1 / 3  # Of the ⟨Q²⟩ that others see.
_TRUST_IN_LENGTH = 0.5  # The ⟨Q²⟩ that follows from the model's ℓ counts with this factor.


@dataclass(eq=False)
class Candidate:
    recipe: Recipe
    setup: Setup
    pilot: Setup
    is_baseline: bool = False
    """The search may not end on anything that is forecast to cost more than such a one."""
    motion: Motion | None = None
    """From its own walks alone."""
    forecast: Forecast | None = None
    """None while Q has moved too little to tell."""

    @property
    def walks(self) -> list[Findings]:
        return self.recipe.lab.found(pilots.walk, self.pilot)

    @property
    def has_begun(self) -> bool:
        """A method that must first learn something may not get to a measurement."""
        return any(len(walk["charges"]) for walk in self.walks)

    @property
    def time(self) -> float:
        return self.forecast.time if self.forecast else float("inf")

    @property
    def cautious(self) -> float:
        return self.forecast.cautious if self.forecast else float("inf")

    @property
    def verdict(self) -> str:
        if not self.has_begun:
            return "too slow to start in its time"
        if not self.forecast:
            return f"Q changed {count_jumps(self.walks)} time(s), too little to tell"
        return f"the time of {with_error(self.time, self.forecast.error)} updates"

    def __str__(self) -> str:
        setup = self.forecast.setup if self.forecast else self.setup
        defect = setup.defect
        parts = [setup.method.name]
        if defect:
            count = f"{defect.n_defects} × " if defect.n_defects > 1 else ""
            parts += [f"{count}{defect.defect_shape} {defect.L_d}", self.recipe.label(setup)]
            parts += [f"margins to {max(setup.method.margins, default=0)}"]
        return ", ".join([*parts, f"n_or {setup.sampling.n_or}"])


class Board:
    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self.candidates: list[Candidate] = []

    def examine(self, candidate: Candidate, share: float) -> None:
        """All forecasts change a little, since they share what is known of ⟨Q²⟩."""
        if candidate not in self.candidates:
            self.candidates.append(candidate)
        candidate.recipe.examine(candidate.setup, share)
        candidate.motion = find_motion(candidate.walks)
        moving = [other for other in self.candidates if self._is_moving(other)]
        for other in self.candidates:
            other.forecast = self._forecast(other, moving) if other in moving else None

    def best(self, with_defect: bool = False) -> Candidate | None:
        """The least cost plus error. To replace a baseline, it must win by more than its error."""
        known = [c for c in self.candidates if c.forecast and (c.setup.defect or not with_defect)]
        bar = min((c.time for c in known if c.is_baseline), default=float("inf"))
        fit = [c for c in known if (c.time if c.is_baseline else c.cautious) <= bar]
        return min(fit, key=lambda c: c.cautious, default=None)

    def hopeful(self, candidate: Candidate) -> float:
        """The least time that it may well take.

        Without a forecast, its walks bound tau. Q would jump about 2⟨Q²⟩ times within tau, and ten
        times tau would have been enough for a forecast.
        """
        if candidate.forecast:
            return candidate.time / (1 + candidate.forecast.error)
        if not candidate.has_begun:
            return float("inf")
        walks = candidate.walks
        walked = sum(len(w["charges"]) * w["interval"] * w["update_time"] for w in walks)
        Q2 = statistics.median([c.motion.Q2 for c in self.candidates if c.motion] or [1])
        return float(walked * max(2 * Q2 / (count_jumps(walks) + 3), 0.1))

    def _is_moving(self, candidate: Candidate) -> bool:
        """Noise around Q = 0 can pass for motion. But then ⟨Q²⟩ falls far short of the others'."""
        if not candidate.motion:
            return False
        others = [c.motion for c in self.candidates if c.motion and c is not candidate]
        votes = [motion.amplitude * motion.Q2 for motion in others]
        if (scale := self._lab.scale).length:
            votes.append(_TRUST_IN_LENGTH * scale.boxes(scale.small))
        return _STUCK_BELOW * statistics.median(votes or [0]) < candidate.motion.Q2

    def _forecast(self, candidate: Candidate, moving: list[Candidate]) -> Forecast:
        """An open defect adds to ⟨Q²⟩, so priors have a pool of their own."""
        is_prior = candidate.setup.method.has_work
        alike = [c.motion for c in moving if c.motion and c.setup.method.has_work == is_prior]
        motion = find_motion(candidate.walks, Pooled.of(alike))
        assert motion
        recipe = candidate.recipe
        real = self._lab.scale.enlarged(motion, candidate.pilot, candidate.setup, recipe.drain)
        return recipe.forecast(candidate.setup, real)
