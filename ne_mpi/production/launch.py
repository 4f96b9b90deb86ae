"""The command `run`: plan each point, run it, and extend it until its target is met."""

import logging
import shlex
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ne_mpi.config.campaign import load_configs
from ne_mpi.config.planning import expected_rows, is_planned
from ne_mpi.config.reader import Config, Nodes, Source
from ne_mpi.config.writer import describe_plan
from ne_mpi.errors import InputError, SettingError
from ne_mpi.keys.document import Node
from ne_mpi.keys.values import duration
from ne_mpi.parallel.communicator import Communicator, with_communicator
from ne_mpi.parallel.launcher import needs_mpi
from ne_mpi.parallel.stopping import (
    Deadline,
    Stopped,
    own_deadline,
    slurm_deadline,
    stopping_within,
)
from ne_mpi.production.controller import Options
from ne_mpi.production.dry_run.summary import TargetNode, summary
from ne_mpi.production.job import STOPPED, run_one, warn_of_too_few_cores
from ne_mpi.production.pilots import Interrupted, Planner
from ne_mpi.production.preparation import continued, parse_part, prepare
from ne_mpi.storage import folder
from ne_mpi.storage.campaigns import record_points

log = logging.getLogger(__name__)


def launch(
    source: Source,
    overrides: Nodes,
    *,
    workers: int | None,
    time_limit: str | None,
    began: float,
    point: int | None = None,
    part: str = "0/1",
    bar: bool = False,
    threads: int = 1,
    owns_process: bool = False,
) -> bool | None:
    """Run, resume or extend. Return whether all is complete, or None on MPI ranks but 0."""

    def lead(comm: Communicator) -> bool:
        try:
            with stopping_within(0):  # Stop at once if a signal has already come.
                every_point = load_configs(source, overrides)
                configs = _select(every_point, point)
                options = Options(parse_part(part), comm.stop_by(slurm_deadline()).stop, bar)
                for config in configs:  # Refuse a bad point now, not after days on the others.
                    _check(comm, continued(config), options)
                record_points(every_point)
            warn_of_too_few_cores(comm)
            complete = _run_in_turn(comm, configs, options)
        except (Stopped, Interrupted):
            complete = False
        if not complete:
            log.info(STOPPED)
        return complete

    return with_communicator(workers, lead, threads, deadline_of(time_limit, began), owns_process)


def _check(comm: Communicator, config: Config, options: Options) -> None:
    setup = config.setup
    with config.blaming():
        check_targets(config)
        if options.part.of > 1 and (setup.target_error or _needs_plan(config)):
            raise SettingError(
                "target_error",
                "--part cannot share pilots or a target. Write the plan with `ne-mpi tune`, and "
                "give it an n_ev in place of target_error.",
            )
    prepare(config, comm.size, comm.ranks_on_node, options.part, warm_up=False)


def check_targets(config: Config) -> None:
    if config.setup.target_error:
        from ne_mpi.production import target  # Only a run with a target loads the analysis.

        target.check_targets(config.setup)


def _needs_plan(config: Config) -> bool:
    return is_planned(config.given) and not folder.is_run(Path(config.setup.output))


def _run_in_turn(comm: Communicator, configs: list[Config], options: Options) -> bool:
    for number, config in enumerate(configs):
        if number > 0 and options.time_is_up():
            return False
        if not _run_point(comm, continued(config), options):
            return False
        log.info("Done. For the results: ne-mpi analyze %s", shlex.quote(config.setup.output))
    return True


def _run_point(comm: Communicator, config: Config, options: Options) -> bool:
    path = Path(config.setup.output)
    has_begun = False

    def run(config: Config) -> bool:
        """Run one point. A STOP file from before this job is removed, and a later one obeyed."""
        nonlocal has_begun
        if not has_begun and path.is_dir():
            (path / folder.STOP_FILE).unlink(missing_ok=True)
        has_begun = True
        return not (path / folder.STOP_FILE).exists() and run_one(comm, config, options)

    if _needs_plan(config):
        config = _with_pilots(config, run)
    if is_planned(config.given):
        log.info("%s", describe_plan(config.setup))
    with stopping_within(0):
        preparation = prepare(config, comm.size, comm.ranks_on_node, options.part, warm_up=False)
    log.info("%s: %s chain(s) on %d rank(s).", path, preparation.setup.sampling.chains, comm.size)
    if warning := preparation.feeding_warning(comm.size, options.part):
        log.warning(warning)
    if not config.setup.target_error:
        return _without_pilots(run, path)(config)
    from ne_mpi.production.target import run_to_target

    return run_to_target(config, _without_pilots(run, path))


def _with_pilots(config: Config, run: Callable[[Config], bool]) -> Config:
    planner = Planner(config, Path(config.setup.output, folder.PILOTS), run)
    setup = planner.complete()
    if planner.is_frozen:
        log.info("Q has not changed in the pilot, so this run may give no results that need it.")
    return replace(config, setup=setup)


def _without_pilots(run: Callable[[Config], bool], path: Path) -> Callable[[Config], bool]:
    """Once the run has stored its plan, the pilots are of no more use."""

    def run_and_clear(config: Config) -> bool:
        complete = run(config)
        if folder.is_run(path):
            shutil.rmtree(path / folder.PILOTS, ignore_errors=True)
        return complete

    return run_and_clear


def deadline_of(time_limit: str | None, began: float) -> Deadline:
    if time_limit is None:
        return own_deadline(None, began)
    return own_deadline(duration("the limit", Node(str(time_limit), "--time-limit")), began)


def dry_run(
    source: Source,
    overrides: Nodes,
    *,
    workers: int | None,
    ranks: int | None,
    point: int | None,
    threads: int = 1,
    node_cores: int | None = None,
    node_memory: str | None = None,
) -> str | None:
    """What the run would need, as text. Without `ranks`, it fills the node as a run would."""

    def lead(comm: Communicator) -> str:
        if ranks is not None and not 1 <= ranks <= 10**6:
            raise InputError(f"--ranks is {ranks}. Choose 1 to 1000000.")
        node = TargetNode.from_flags(node_cores, node_memory)
        planned_ranks = ranks or (comm.size if workers or needs_mpi(workers) else None)
        with stopping_within(0):
            configs = [continued(c) for c in _select(load_configs(source, overrides), point)]
            plans = [describe_plan(config.setup) for config in configs if is_planned(config.given)]
            if any(map(_needs_plan, configs)):
                plans.append("These are first guesses by rules. The run's pilots will revise them.")
            needs = summary(list(map(_at_full_length, configs)), planned_ranks, node)
            return "\n".join([*plans, needs])

    return with_communicator(workers, lead, threads)


def _at_full_length(config: Config) -> Config:
    """The config with the n_ev that its target is likely to need."""
    with config.blaming():
        check_targets(config)
    rows = min(expected_rows(config.setup), config.given.get("n_ev", 10**9))
    return replace(config, setup=config.setup.changed(n_ev=max(config.setup.n_ev, rows)))


def _select(configs: list[Config], point: int | None) -> list[Config]:
    if point is None:
        return configs
    if not 0 <= point < len(configs):
        raise InputError(
            f"--point is {point}, but {configs[0].place} has only 0 to {len(configs) - 1}."
        )
    return [configs[point]]
