"""From a config with a physics point to a tuned config."""

import hashlib
import logging
import time
from pathlib import Path

from ne_mpi.config.reader import Nodes, Source, log_warnings
from ne_mpi.config.setup import Setup
from ne_mpi.config.writer import write_config
from ne_mpi.errors import InputError, SettingError
from ne_mpi.keys.document import Node
from ne_mpi.keys.values import duration
from ne_mpi.parallel.calls import Team
from ne_mpi.parallel.stopping import stopping_within
from ne_mpi.parallel.team import with_team
from ne_mpi.production.memory import require_memory
from ne_mpi.production.simulation import build_sampler
from ne_mpi.production.user_code import try_user_code
from ne_mpi.storage.inputs import check_start
from ne_mpi.tuning.journal import Journal
from ne_mpi.tuning.lab import Lab
from ne_mpi.tuning.methods import RECIPES
from ne_mpi.tuning.pilots import Findings, name_of
from ne_mpi.tuning.race import Race
from ne_mpi.tuning.request import Request, read_request
from ne_mpi.tuning.scale import Scale
from ne_mpi.tuning.strategy import Strategy
from ne_mpi.tuning.summary import Frozen, outcome_of
from ne_mpi.tuning.terms import Timings, clock, settle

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
        request = read_request(source, overrides, output)
        log_warnings([request.config])
        limit = None if budget is None else duration("the budget", Node(str(budget), "--budget"))
        journal = Journal(output.with_name(f"{output.name}.pilots"), request.config.setup)
        with request.config.blaming():
            methods = _usable_methods(request.config.setup, request.method, team.ranks_on_node)
        terms = journal.terms = journal.terms or _new_terms(request, team.size, limit, began)
        _require_same_search(journal, request, limit)
        log.info(
            "Pilot runs for %s on %d rank(s). If they are stopped, the same command goes on.",
            clock(terms["budget"] - sum(leg.seconds for leg in journal.legs)),
            team.size,
        )
        point = request.config.setup.changed(precision=terms["precision"])
        timings = Timings(*(float(terms[name]) for name in Timings._fields))
        lab = Lab(point, Race(team, terms["racing"], journal), timings)
        strategy = Strategy(lab, methods, team.ranks_on_node)
        own = request.own if request.own and request.own.method.name in methods else None
        with request.config.blaming():
            strategy.run(own and own.changed(precision=terms["precision"]))
        try:
            outcome = outcome_of(strategy, lab)
        except Frozen:
            journal.remove()
            raise
        write_config(outcome.setup, output, f"Written by ne-mpi tune.\n{outcome.text}")
        journal.remove()
        for warning in outcome.warnings:
            log.warning("%s", warning)
        return outcome.text

    return with_team(workers, lead, threads)


def _usable_methods(point: Setup, wanted: str, ranks_on_node: int) -> list[str]:
    """`auto` leaves out those that a user's model cannot do."""
    small = Scale(point).small
    require_memory(small, ranks_on_node)
    check_start(point)
    try_user_code(point)
    usable = []
    refusals = []
    for method in RECIPES if wanted == "auto" else [wanted]:
        trial = small.changed(method=method, L_d=1, n_step=1, n_replicas=2)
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


def _new_terms(request: Request, ranks: int, budget: float | None, began: float) -> Findings:
    terms = settle(Scale(request.config.setup).small, ranks, budget)
    left = 0.96 * terms["budget"] - (time.monotonic() - began)
    racing = max(left, terms["budget"] / 2)  # A first compile may take no more than half.
    return terms | {"racing": racing, "method": request.method, "own": _digest(request.own)}


def _require_same_search(journal: Journal, request: Request, budget: float | None) -> None:
    terms = journal.terms
    if (terms["method"], terms["budget"]) != (request.method, budget or terms["budget"]):
        raise InputError(
            f"{journal.folder}: holds an unfinished search for {terms['method']}, with a "
            f"budget of {clock(terms['budget'])}. Ask for the same, or remove the folder."
        )
    if terms.get("own") != _digest(request.own):
        raise InputError(
            f"{journal.folder}: holds an unfinished search from another starting point. Restore "
            "the config to go on, or remove the folder."
        )


def _digest(own: Setup | None) -> str:
    """The keys that may change between two starts of a run may do so here too."""
    name = own and name_of(own.changed(n_ev=1, output="", checkpoint_every=1))
    return hashlib.sha256(str(name).encode()).hexdigest()
