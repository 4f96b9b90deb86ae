"""The end of a search: the set-up to write, and what to tell the user about it."""

import math
from typing import NamedTuple

from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError
from ne_mpi.tuning.board import Candidate
from ne_mpi.tuning.forecast import VAGUE, Forecast, with_error
from ne_mpi.tuning.lab import Lab
from ne_mpi.tuning.motion import count_jumps
from ne_mpi.tuning.strategy import Strategy

# Allowances for what the pilots' scatter does not show, as shares of the cost.
_ERROR_OF_FORMULA = 0.2
_ERROR_OF_SCALING = 0.4

_CHARGES_TO_CALL_IT_FROZEN = 300


class Frozen(RunError):
    """Q moves in none of the candidates."""


class Outcome(NamedTuple):
    setup: Setup
    text: str
    warnings: list[str]


def outcome_of(strategy: Strategy, lab: Lab) -> Outcome:
    candidates = strategy.board.candidates
    chosen = strategy.board.best() or strategy.start
    assert chosen
    _require_motion(candidates)
    setup = chosen.forecast.setup if chosen.forecast else chosen.setup
    sampling = setup.sampling
    warnings = _warnings(chosen, strategy)
    lines = [
        f"Chosen: method {chosen};",
        f"n_relax = {sampling.n_relax}, {sampling.precision} precision.",
        *(_prediction(chosen.forecast, lab) if chosen.forecast else ["Predicted: nothing."]),
        *_assumptions(chosen, lab),
        "Tried:",
        *(f"  {c}: {c.verdict}" for c in sorted(candidates, key=lambda c: c.cautious)),
        *(f"Warning: {warning}" for warning in warnings),
    ]
    return Outcome(setup, "\n".join(lines), warnings)


def _require_motion(candidates: list[Candidate]) -> None:
    walks = [walk for candidate in candidates for walk in candidate.walks]
    is_long = sum(len(walk["charges"]) for walk in walks) >= _CHARGES_TO_CALL_IT_FROZEN
    if is_long and not count_jumps(walks):
        raise Frozen(
            "Q is frozen in every prior and chain that was tried, so no config was written. Give "
            "a longer --budget, or choose a larger lattice or a smaller beta."
        )


def _prediction(forecast: Forecast, lab: Lab) -> list[str]:
    ratio = lab.scale.ratio
    error = math.hypot(forecast.error, _ERROR_OF_FORMULA, _ERROR_OF_SCALING * (ratio > 1))
    updates = forecast.updates()
    seconds = forecast.time * lab.timings.unit * ratio**lab.point.description.sweep_power
    return [
        f"Predicted: ESS {forecast.ess:.2f}. After thermalisation, an independent Q² costs "
        f"{forecast.measurements:.1f} measurements,",
        f"{with_error(updates, error)} updates or {with_error(seconds, error)} core seconds.",
    ]


def _assumptions(chosen: Candidate, lab: Lab) -> list[str]:
    if lab.scale.ratio == 1:
        return []
    sides = "×".join(map(str, chosen.pilot.theory.shape))
    lines = [
        f"Assumed: the pilots ran on {sides} at the same β, a volume {lab.scale.ratio:.0f} times "
        "smaller. A site takes the same time on both.",
    ]
    if not chosen.recipe.drain:
        return [*lines, "Q decays in the same number of updates on both."]
    return [
        *lines,
        "The work grows with the number of defects, and the decay time of Q as the power "
        f"{chosen.recipe.drain:g} of the volume for each.",
    ]


def _warnings(chosen: Candidate, strategy: Strategy) -> list[str]:
    short = "the budget was too short to"
    if not chosen.forecast:
        return [
            f"{short} see Q decorrelate in any candidate, so this is only the starting point, "
            "with a guess for n_relax and n_therm. Give a longer --budget."
        ]
    warnings = []
    if (error := chosen.forecast.error) > VAGUE:
        warnings.append(
            f"{short} know the cost to better than {error:.0%}, so another set-up may well be "
            f"cheaper. Give a --budget {math.ceil((1.5 * error / VAGUE) ** 2)} times as long."
        )
    if strategy.untried:
        warnings.append(f"{short} try {', '.join(strategy.untried)}. Give a longer --budget.")
    return warnings
