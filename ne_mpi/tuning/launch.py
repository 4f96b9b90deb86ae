"""From a config with a physics point to a tuned config."""

import logging
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from ne_mpi.config import catalog
from ne_mpi.config.reader import Config, Nodes, Source, log_warnings, open_source, resolve
from ne_mpi.config.setup import Setup, readers
from ne_mpi.config.writer import require_writable, write_config
from ne_mpi.errors import InputError, SettingError
from ne_mpi.keys.document import Node, from_python
from ne_mpi.keys.values import duration, read_fields
from ne_mpi.lattice.defect import Defect
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.parallel.calls import Team
from ne_mpi.parallel.stopping import stopping_within
from ne_mpi.parallel.team import with_team
from ne_mpi.production.memory import require_memory
from ne_mpi.production.simulation import build_sampler, load_kernels
from ne_mpi.production.user_code import try_user_code
from ne_mpi.tuning.journal import Journal
from ne_mpi.tuning.methods import SEARCHES, cheapest_of
from ne_mpi.tuning.pilots import Bench, Findings, seconds_of, time_ratio
from ne_mpi.tuning.priors import Priors
from ne_mpi.tuning.race import Frozen, Race

_CHOSEN = (
    *("method", "n_relax", "n_or", "precision", "n_therm"),
    *Defect.declared(),
    *(key for method in SEARCHES for key in catalog.method_named(method).declared()),
)
_SHORTEST_BUDGET = 30.0
_USUAL_BUDGET = 300.0
_SECONDS_PER_SITE = 0.03
_MOST_SHARING = 8  # Ranks. More would make the walks too short.
_SINGLE_MUST_GAIN = 1.1
_SECONDS_TO_STOP = 4.0  # For the pilots to end by themselves, so that their walks are kept.
log = logging.getLogger(__name__)


def launch(
    source: Source,
    overrides: Nodes,
    output: Path,
    workers: int | None,
    budget: str | None,
    threads: int = 1,
) -> str | None:
    @stopping_within(_SECONDS_TO_STOP)
    def lead(team: Team) -> str:
        began = time.monotonic()
        config, method = _physics_point(source, overrides, output)
        log_warnings([config])
        limit = None if budget is None else duration("the budget", Node(str(budget), "--budget"))
        journal = Journal(output.with_name(f"{output.name}.pilots"), config.setup)
        with config.blaming():
            methods = _usable_methods(config.setup, method, team.ranks_on_node)
        terms = journal.terms = journal.terms or _terms(config.setup, method, team.size, limit)
        if (terms["method"], terms["budget"]) != (method, limit or terms["budget"]):
            raise InputError(
                f"{journal.folder}: holds an unfinished search for {terms['method']}, with a "
                f"budget of {_clock(terms['budget'])}. Ask for the same, or remove the folder."
            )
        point = config.setup.changed(precision=terms["precision"])
        for name in methods:  # Or the first pilot would spend its time compiling.
            load_kernels(build_sampler(_trial(point, name)))
        if not journal.legs:  # A first compile may not take more than half of a short budget.
            left = 0.96 * terms["budget"] - (time.monotonic() - began)
            terms["racing"] = max(left, terms["budget"] / 2)
        log.info(
            "Pilot runs for %s on %d rank(s). If they are stopped, the same command goes on.",
            _clock(terms["budget"] - sum(leg.seconds for leg in journal.legs)),
            team.size,
        )
        race = Race(team, terms["racing"], terms["measuring"], journal)
        try:
            best = cheapest_of(methods, Priors(race, point, int(terms["volume"])))
        except Frozen:
            journal.remove()
            raise
        s = best.setup
        summary = (
            f"Chosen: method {s.method.name}, n_relax = {s.sampling.n_relax}, "
            f"{s.sampling.precision} precision;\n"
            f"{SEARCHES[s.method.name].label(s)}.\n"
            f"Predicted: ESS {best.ess:.2f}. An independent Q² costs {best.evolutions:.1f} "
            f"measurements,\n{best.updates():.0f} updates or {best.time * terms['unit']:.2g} core "
            "seconds."
        )
        write_config(s, output, f"Written by ne-mpi tune.\n{summary}")
        journal.remove()
        return summary

    return with_team(workers, lead, threads)


def _physics_point(source: Source, overrides: Nodes, output: Path) -> tuple[Config, str]:
    """The user's keys, with defaults in place of those that the search chooses, and the method."""
    nodes, place = open_source(source)
    nodes |= overrides
    method = read_fields(nodes, readers()).get("method", "jarzynski")
    if method not in (*SEARCHES, "auto"):
        nodes["method"].fail(f"{method} has nothing to tune. Choose {', '.join(SEARCHES)} or auto.")
    require_writable(output, place)
    defaults = {"L_d": 1, "n_step": 1, "n_relax": 1, "n_therm": 0}
    defaults |= {"n_ev": 2000, "seed": 1}
    filled = from_python({**defaults, "output": f"runs/{output.stem}"}, place).items("")
    config = resolve(filled | {key: n for key, n in nodes.items() if key not in _CHOSEN}, place)
    if config.setup.bias.is_on:
        nodes["multicanonical"].fail("tune takes no bias. Tune without this key, then add it.")
    return replace(config, nodes=nodes | config.nodes), method


def _usable_methods(point: Setup, wanted: str, ranks_on_node: int) -> list[str]:
    """`auto` leaves out those that a user's model cannot do, or that the memory cannot hold."""
    usable = []
    refusals = []
    for method in SEARCHES if wanted == "auto" else [wanted]:
        trial = _trial(point, method)
        try:
            require_memory(trial, ranks_on_node)
            try_user_code(trial)
            build_sampler(trial)
            usable.append(method)
        except SettingError as error:
            refusals.append(error)
    if not usable:
        raise refusals[0]
    return usable


def _trial(point: Setup, method: str) -> Setup:
    return point.changed(method=method, **SEARCHES[method].trial_keys)


def _terms(point: Setup, method: str, ranks: int, budget: float | None) -> Findings:
    """The precision, the time of an update and of a measurement in it, and the budget."""
    load_kernels(build_sampler(point))
    double, single = (Bench(point.changed(precision=p)) for p in ("double", "single"))
    single.plain_update()
    is_faster = time_ratio(double.plain_update, single.plain_update) >= _SINGLE_MUST_GAIN
    bench = single if is_faster else double
    bench.charge()
    volume = bench.model.sites(WHOLE)
    unit = min(seconds_of(bench.plain_update) for _ in range(3))
    needed = point.description.search.updates * unit / min(ranks, _MOST_SHARING)
    if budget and budget < needed / 2:
        log.warning("This point needs a budget of about %s, so expect less.", _clock(needed))
    usual = max(min(_SECONDS_PER_SITE * volume, _USUAL_BUDGET), _SHORTEST_BUDGET, needed)
    found = {
        "method": method,
        "budget": budget or usual,
        "precision": bench.setup.sampling.precision,
    }
    measuring = time_ratio(bench.charge, bench.plain_update)
    return found | {"volume": volume, "unit": unit, "measuring": measuring}


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=max(0, round(seconds))))
