"""From the command line's words to a team at work."""

import logging

from ne_mpi.config.campaign import load_configs
from ne_mpi.config.document import Node
from ne_mpi.config.reader import Config, Nodes, Source
from ne_mpi.config.values import duration
from ne_mpi.errors import InputError
from ne_mpi.parallel.stopping import own_deadline, signalled, slurm_deadline
from ne_mpi.parallel.team import Team, with_team
from ne_mpi.production.dry_run import describe
from ne_mpi.production.job import STOPPED, Options, run_all
from ne_mpi.production.plan import make_plan, parse_part
from ne_mpi.storage.lock import Part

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
    def lead(team: Team) -> bool:
        if signalled():  # In an earlier call.
            log.info(STOPPED)
            return False
        configs = _select(load_configs(source, overrides), point)
        deadline = team.stop_by(slurm_deadline())
        return run_all(team, configs, Options(parse_part(part), deadline.stop, bar))

    limit = None
    if time_limit is not None:
        limit = duration("the limit", Node(str(time_limit), "--time-limit"))
    return with_team(workers, lead, threads, own_deadline(limit, began), owns_process)


def dry_run(
    source: Source,
    overrides: Nodes,
    workers: int | None,
    ranks: int | None,
    point: int | None,
    threads: int = 1,
) -> str | None:
    def lead(team: Team) -> str:
        if ranks is not None and not 1 <= ranks <= 10**6:
            raise InputError(f"--ranks is {ranks}. Choose 1 to 1000000.")
        size, configs = ranks or team.size, _select(load_configs(source, overrides), point)
        parts = [describe(make_plan(config, size, 1, Part()), size) for config in configs]
        if len(parts) == 1:
            return parts[0][0]
        lines = [f"--point {number}: {text}" for number, (text, _) in enumerate(parts)]
        hours = sum(hours for _, hours in parts)
        return "\n".join(
            [*lines, f"{len(parts)} points (--array=0-{len(parts) - 1}), {hours:.3g} core hours"]
        )

    return with_team(workers, lead, threads)


def _select(configs: list[Config], point: int | None) -> list[Config]:
    if point is None:
        return configs
    if not 0 <= point < len(configs):
        raise InputError(
            f"--point is {point}, but {configs[0].place} has only 0 to {len(configs) - 1}."
        )
    return [configs[point]]
