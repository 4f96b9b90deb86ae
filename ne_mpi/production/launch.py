"""From the command line's words to a team at work."""

import logging

from ne_mpi.config.campaign import load_configs
from ne_mpi.config.reader import Config, Nodes, Source
from ne_mpi.errors import InputError
from ne_mpi.keys.document import Node
from ne_mpi.keys.values import duration
from ne_mpi.parallel.stopping import (
    Deadline,
    Stopped,
    own_deadline,
    slurm_deadline,
    stopping_within,
)
from ne_mpi.parallel.team import Team, with_team
from ne_mpi.production.dry_run.summary import TargetNode, summary
from ne_mpi.production.foreman import Options
from ne_mpi.production.job import STOPPED, run_all
from ne_mpi.production.preparation import parse_part, prepare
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

    def lead(team: Team) -> bool:
        try:
            with stopping_within(0):  # Also for a signal in an earlier call.
                every_point = load_configs(source, overrides)
                configs = _select(every_point, point)
                if configs[0].label:
                    for config in configs:
                        prepare(config, team.size, team.ranks_on_node, parse_part(part), False)
                    record_points(every_point)
                deadline = team.stop_by(slurm_deadline())
        except Stopped:
            log.info(STOPPED)
            return False
        return run_all(team, configs, Options(parse_part(part), deadline.stop, bar))

    return with_team(workers, lead, threads, deadline_of(time_limit, began), owns_process)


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

    def lead(team: Team) -> str:
        if ranks is not None and not 1 <= ranks <= 10**6:
            raise InputError(f"--ranks is {ranks}. Choose 1 to 1000000.")
        node = TargetNode.from_flags(node_cores, node_memory)
        usual_ranks = max(1, node_cores // threads) if node_cores and not workers else team.size
        with stopping_within(0):
            configs = _select(load_configs(source, overrides), point)
            return summary(configs, ranks or usual_ranks, node)

    return with_team(workers, lead, threads)


def _select(configs: list[Config], point: int | None) -> list[Config]:
    if point is None:
        return configs
    if not 0 <= point < len(configs):
        raise InputError(
            f"--point is {point}, but {configs[0].place} has only 0 to {len(configs) - 1}."
        )
    return [configs[point]]
