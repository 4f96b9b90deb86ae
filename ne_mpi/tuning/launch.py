"""From a config with a physics point to a tuned config."""

import logging
import os
import time
from dataclasses import replace
from pathlib import Path

from ne_mpi.config.document import Node, from_python
from ne_mpi.config.keys import READERS
from ne_mpi.config.reader import Config, Nodes, Source, open_source, resolve
from ne_mpi.config.settings import Settings
from ne_mpi.config.values import duration, read_fields
from ne_mpi.config.writer import write_config
from ne_mpi.errors import InputError
from ne_mpi.models.protocol import WHOLE
from ne_mpi.parallel.team import Team, with_team
from ne_mpi.production.plan import require_memory
from ne_mpi.production.simulation import build_sampler
from ne_mpi.tuning.pilots import Bench, seconds_of, time_ratio
from ne_mpi.tuning.search import Search, describe_prior

_CHOSEN = (
    *("L_d", "n_defects", "c_prior", "n_step", "schedule", "levels", "protocol", "friction"),
    *("n_relax", "n_or", "hierarchy", "precision", "n_therm"),
)
_SHORTEST_BUDGET, _LONGEST_BUDGET, _SECONDS_PER_SITE = 30.0, 300.0, 0.03
_SINGLE_MUST_GAIN = 1.1
log = logging.getLogger(__name__)


def launch(
    source: Source, overrides: Nodes, output: Path, workers: int | None, budget: str | None
) -> str | None:
    def lead(team: Team) -> str:
        began = time.monotonic()
        config = _physics_point(source, overrides, output)
        limit = None if budget is None else duration("the budget", Node(str(budget), "--budget"))
        with config.blaming():
            require_memory(config.settings, team.ranks_on_node)
            build_sampler(config.settings).warm_up()
        bench = _in_best_precision(config.settings)
        volume = bench.model.sites(WHOLE)
        seconds = limit or min(max(_SECONDS_PER_SITE * volume, _SHORTEST_BUDGET), _LONGEST_BUDGET)
        log.info("Pilot runs for %.0f s on %d rank(s).", seconds, team.size)
        # A first compile may not take more than half of a short budget.
        deadline = max(began + 0.96 * seconds, time.monotonic() + seconds / 2)
        search = Search(team, deadline, time_ratio(bench.charge, bench.plain_update))
        best = search.run(bench.settings, volume)
        unit = sorted(seconds_of(bench.plain_update) for _ in range(9))[4]
        s = best.settings
        summary = (
            f"Chosen: {describe_prior(s)}, n_relax = {s.n_relax};\n"
            f"a {s.schedule} schedule with n_step = {s.n_step}; {s.precision} precision.\n"
            f"Predicted: ESS {best.ess:.2f}. An independent Q² costs {best.evolutions:.1f} "
            f"evolutions,\n{best.updates():.0f} updates or {best.time * unit:.2g} core seconds."
        )
        write_config(s, output, f"Written by ne-mpi tune.\n{summary}")
        return summary

    return with_team(workers, lead)


def _physics_point(source: Source, overrides: Nodes, output: Path) -> Config:
    """The user's keys, with defaults in place of those that the search chooses."""
    nodes, place = open_source(source)
    nodes |= overrides
    if read_fields(nodes, READERS).get("method", "jarzynski") != "jarzynski":
        nodes["method"].fail("tune chooses settings for the method jarzynski. Remove this line.")
    folder = next(parent for parent in output.absolute().parents if parent.exists())
    if output.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{output}: cannot be written. Choose another file.")
    if output.exists() and os.path.isfile(place) and output.samefile(place):
        raise InputError(f"{output}: is the config itself. Choose another file.")
    defaults = {"L_d": 1, "n_step": 1, "n_relax": 1, "n_therm": 0}
    defaults |= {"n_ev": 2000, "seed": 1}
    filled = from_python({**defaults, "output": f"runs/{output.stem}"}, place).items("")
    return resolve(filled | {key: node for key, node in nodes.items() if key not in _CHOSEN}, place)


def _in_best_precision(settings: Settings) -> Bench:
    double, single = (Bench(replace(settings, precision=p)) for p in ("double", "single"))
    for bench in (double, single):
        bench.plain_update()
        bench.charge()
    gain = time_ratio(double.plain_update, single.plain_update)
    return single if gain >= _SINGLE_MUST_GAIN else double
