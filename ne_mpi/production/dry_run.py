"""What a run would need, from a moment of timing on this machine."""

from dataclasses import replace

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.parallel.team import usable_cores
from ne_mpi.production.limits import available_memory
from ne_mpi.production.plan import Plan, memory_per_rank
from ne_mpi.storage.lock import Part
from ne_mpi.threads import sweep_threads

_RECORD_BYTES = 170
_CHECKPOINTS_PER_CHAIN = 3


def describe(plan: Plan, ranks: int) -> tuple[str, float]:
    """A summary, and the core hours."""
    s, costs, model = plan.settings, plan.costs, plan.sampler.model
    chains = min(int(s.chains), s.n_ev)
    hours_per_visit, measuring = np.min([plan.sampler.warm_up() for _ in range(2)], axis=0) / 3600
    costs = replace(costs, evolution=costs.evolution + measuring / hours_per_visit)
    total = costs.total(chains, s.n_ev)
    field = sum(a.nbytes for a in model.pack(model.start(True, np.random.default_rng(0))).values())
    extras = {"configurations": field, "work": 8 * s.n_step, "cooling": 56 * (s.cooling_steps + 1)}
    disk = s.n_ev * (_RECORD_BYTES + sum(extras[name] for name in s.save))
    disk += _CHECKPOINTS_PER_CHAIN * chains * max(1, s.n_replicas) * field
    masters = min(chains, ranks)
    wall_time = costs.wall_time(chains, s.n_ev, ranks) * hours_per_visit / sweep_threads()
    lines = [
        f"{s.output}: {s.n_ev} evolutions on {chains} chain(s)",
        f"  layout      {ranks} rank(s): {masters} master(s) and {ranks - masters} worker(s); "
        f"a master can feed {costs.ranks_per_chain - 1:.1f} workers",
        f"  memory      {memory_per_rank(s) / 2**20:,.0f} MB per rank",
        f"  disk        {disk / 2**20:,.1f} MB",
        f"  core hours  {total * hours_per_visit:.3g}, of which thermalisation "
        f"{chains * costs.thermalisation / total:.0%}",
        f"  wall time   {wall_time:.3g} hours",
        *_advice_on_threads(s),
    ]
    if warning := plan.feeding_warning(ranks, Part()):
        lines.append(f"  warning     {warning}")
    return "\n".join(lines), total * hours_per_visit


def _advice_on_threads(settings: Settings) -> list[str]:
    """Ranks scale better than threads, for as long as their fields fit."""
    cores, fitting = usable_cores(), max(1, available_memory() // memory_per_rank(settings))
    if fitting * sweep_threads() >= cores:
        return []
    return [
        f"  advice      this node has memory for {fitting} rank(s), and {cores} cores. "
        f"Use {fitting} on each node, with --threads {cores // fitting}."
    ]
