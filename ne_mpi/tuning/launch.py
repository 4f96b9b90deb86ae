"""Plan a config or a campaign as `run` would, and write the plan with all its keys."""

import logging
import math
import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ne_mpi.atomic import write_atomically
from ne_mpi.config.campaign import load_configs
from ne_mpi.config.reader import Config, Nodes, Source
from ne_mpi.config.setup import Setup
from ne_mpi.config.writer import describe_plan, dump, written_keys
from ne_mpi.errors import RunError
from ne_mpi.keys.document import Node
from ne_mpi.keys.paths import as_written, default_output
from ne_mpi.keys.values import duration
from ne_mpi.parallel.communicator import Communicator, with_communicator
from ne_mpi.parallel.stopping import Stopped, signalled, stopping_within
from ne_mpi.production.controller import Options
from ne_mpi.production.job import run_one
from ne_mpi.production.launch import check_targets
from ne_mpi.production.pilots import Interrupted, Planner
from ne_mpi.storage.configs import require_writable
from ne_mpi.storage.lock import Part, claimed

log = logging.getLogger(__name__)
_USUAL_N_EV = 2000


def launch(
    source: Source,
    overrides: Nodes,
    output: Path,
    workers: int | None,
    budget: str | None,
    threads: int = 1,
) -> str | None:
    """Return the plan as a few lines of text, or None on MPI ranks but 0."""

    def lead(comm: Communicator) -> str:
        limit = (
            math.inf if budget is None else duration("the budget", Node(str(budget), "--budget"))
        )
        run = partial(run_one, comm, options=Options(Part(), time.time() + limit, bar=False))
        with stopping_within(0):
            configs = read_request(source, overrides, output)
        pilots = output.with_name(f".{output.name}.pilots")
        comm.start()  # Before the claim, which the other processes must not inherit.
        with claimed(output):
            plans = [_plan(config, pilots, run) for config in configs]
            text = "\n".join(own for _, own in plans)
            keys = [_keys(config, setup) for config, (setup, _) in zip(configs, plans, strict=True)]
            document = _as_campaign(keys, configs[0]) if configs[0].label else keys[0]
            write_atomically(output, dump(document, f"Written by ne-mpi tune.\n{text}").encode())
            shutil.rmtree(pilots, ignore_errors=True)
        return text

    return with_communicator(workers, lead, threads)


def read_request(source: Source, overrides: Nodes, output: Path) -> list[Config]:
    defaults = {"output": as_written(default_output(output.name)), "n_ev": str(_USUAL_N_EV)}
    configs = load_configs(source, overrides, {k: Node(v, "tune") for k, v in defaults.items()})
    require_writable(output, configs[0].place)
    for config in configs:
        with config.blaming():
            check_targets(config)
    return configs


def _plan(config: Config, pilots: Path, run: Callable[[Config], bool]) -> tuple[Setup, str]:
    """Make the plan. If the budget ends first, the rules set the pace, but β is never guessed."""
    planner = Planner(config, pilots, run)
    cause = ""
    try:
        planner.complete()
    except Interrupted:
        if signalled() or not planner.knows_beta:
            raise Stopped from None
        cause = "the budget has ended before the pilots"
    if planner.is_frozen:
        raise RunError(
            f"Q is frozen, or never leaves 0, at {planner.setup.theory} with the method "
            f"{planner.setup.method.name}. So no config was written. Choose another method, a "
            "larger lattice or a smaller beta, or add `multicanonical: auto`."
        )
    if planner.motion and not planner.motion.is_known:
        cause = "Q has moved too little in the pilot"
    text = describe_plan(planner.setup)
    if cause:
        log.warning(warning := f"{cause}, so this plan may cost more than it must.")
        text += f"\nWarning: {warning}"
    return planner.setup, text


def _keys(config: Config, setup: Setup) -> dict[str, Any]:
    """With a target, n_ev is a limit. So it is written only if the config has one."""
    has_limit = setup.target_error and "n_ev" in config.given
    return written_keys(setup) | ({"n_ev": config.given["n_ev"]} if has_limit else {})


def _as_campaign(points: list[dict[str, Any]], first: Config) -> dict[str, Any]:
    points = [{key: own[key] for key in own if key != "output"} for own in points]
    base = {k: v for k, v in points[0].items() if all(own.get(k) == v for own in points)}
    return {
        "output": as_written(str(Path(first.setup.output).parent)),
        "base": base,
        "points": [{key: own[key] for key in own if key not in base} for own in points],
    }
