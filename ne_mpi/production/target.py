"""`target_error`: a run grows in rounds, each an ordinary extension, until its errors are met.

The size of a round follows from the analysis of all rows before it, and from nothing else. So
kills, resumes and ranks change neither the rounds nor where they end.

A rule that looks at the data can stop when they are lucky. That shifts a mean by O(ε²), beside its
error ε. The shift stays small because the rule looks rarely: each round aims beyond the target,
and adds at least a quarter.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from ne_mpi.analysis.ensemble import load_samples
from ne_mpi.analysis.extension import analysis_of_model
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.summary import summarise
from ne_mpi.config.planning import first_round
from ne_mpi.config.reader import Config
from ne_mpi.config.setup import Setup
from ne_mpi.errors import RunError, SettingError
from ne_mpi.storage import folder

log = logging.getLogger(__name__)
_OVERSHOOT = 1.15
_LEAST_GROWTH = 1.25
_MOST_GROWTH = 4
_WITHHELD_ROUNDS = 4  # Each doubles the run.
_ABSURD_ROWS = 10**7
_OF_EVERY_MODEL = ("energy", "Q2", "chi", "b2")


def check_targets(setup: Setup) -> None:
    """Refuse a name that no analysis of this run will give. A user's model may give any."""
    if not setup.theory.is_built_in:
        return
    analysis = analysis_of_model(setup)
    known = {*_OF_EVERY_MODEL, *setup.description.rules.results, *analysis.ratios}
    known |= {name.partition(":")[2] for name in setup.measurement.observables}
    known |= {*["Q"] * bool(setup.theory.theta), *["delta_F"] * setup.method.has_work}
    for name in setup.target_error.keys() - known - {*analysis.labels}:
        names = ", ".join(sorted(known))
        message = f"target_error names {name[:40]!r}, which this run cannot aim at."
        raise SettingError("target_error", f"{message} Choose from {names}.")


def run_to_target(config: Config, run: Callable[[Config], bool]) -> bool:
    """Return False if the run has stopped with work left. `n_ev`, if it is given, is a limit."""
    path = Path(config.setup.output)
    while run(config):
        stored = folder.read_run(path)
        setup = config.setup.changed(chains=stored.setup.sampling.chains)
        results = summarise(load_samples([path], 0))
        n_ev, forecast = next_round(setup, results, config.given.get("n_ev"))
        state = ", ".join(_state(name, results) for name in setup.target_error)
        if n_ev == setup.n_ev:
            if forecast == n_ev:
                log.info("The target is met: %s.", state)
            else:
                log.warning("The run has reached its n_ev, but not its target: %s.", state)
            return True
        rate = list(stored.rates.values())[-1]
        left = tqdm.format_interval((forecast - setup.n_ev) / rate)
        log.info("%s. The target needs about %d rows in all, %s more.", state, forecast, left)
        config = replace(config, setup=setup.changed(n_ev=n_ev))
    return False


def next_round(setup: Setup, results: Results, limit: int | None) -> tuple[int, int]:
    """The next n_ev, and a forecast of the last. Both are the present one if all errors are met."""
    n_ev = setup.n_ev
    is_at_limit = limit is not None and n_ev >= limit
    growth = 0.0
    for name, wanted in setup.target_error.items():
        if name in results.estimates:
            growth = max(growth, _growth(setup, results, name, wanted, limit))
        elif is_at_limit or n_ev < first_round(setup) * 2**_WITHHELD_ROUNDS:
            growth = max(growth, 2 / _OVERSHOOT)
        else:
            reason = results.withheld.get(name, "The analysis of this run does not give it.")
            raise _unreachable(setup, f"{name} is still withheld. {reason}")
    if growth <= 1:
        return n_ev, n_ev
    forecast = max(_OVERSHOOT * growth, _LEAST_GROWTH) * n_ev
    chains = int(setup.sampling.chains)
    whole_rows = chains * math.ceil(min(forecast, _MOST_GROWTH * n_ev) / chains)
    return max(n_ev, min(whole_rows, limit or whole_rows)), math.ceil(forecast)


def _growth(setup: Setup, results: Results, name: str, wanted: float, limit: int | None) -> float:
    """The factor by which the run must grow, since an error falls as the root of its length."""
    value, error = results[name].value, results[name].error
    if not error:
        return 2 / _OVERSHOOT
    at_best = setup.n_ev * (error / (abs(value) + 2 * error) / wanted) ** 2
    if limit is None and at_best > _ABSURD_ROWS:
        cause = f"{_state(name, results)}, so {wanted:g} would take over {at_best:.1g} rows."
        raise _unreachable(setup, f"{cause} Ask for a larger error, or give n_ev as a limit.")
    return float((error / max(abs(value), 1e-3 * error) / wanted) ** 2)


def _state(name: str, results: Results) -> str:
    if name not in results.estimates:
        return f"{name} is withheld"
    value, error = results[name].value, results[name].error
    share = f", to {100 * (error or 0) / abs(value):.2g}%" if value else ""
    return f"{name} = {results[name]}{share}"


def _unreachable(setup: Setup, reason: str) -> RunError:
    return RunError(f"{setup.output}: stops short of its target after {setup.n_ev} rows. {reason}")
