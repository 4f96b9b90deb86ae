"""What a run would need. The answer takes seconds and little memory, however large the run is.

`sampling/workload.py` counts its steps, `geometry.py` their sites, and `pricing.py` times them.
"""

import os
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from ne_mpi.config.reader import Config
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.parallel.layout import Costs
from ne_mpi.parallel.team import usable_cores
from ne_mpi.production.dry_run.geometry import Geometry
from ne_mpi.production.dry_run.pricing import Pricer
from ne_mpi.production.limits import available_memory
from ne_mpi.production.memory import memory_of_node, memory_per_rank
from ne_mpi.production.preparation import Preparation, agree_with_stored
from ne_mpi.sampling.workload import workload_of
from ne_mpi.storage.inputs import check_start
from ne_mpi.storage.lock import Part
from ne_mpi.threads import sweep_threads

_RECORD_BYTES = 170
_CHECKPOINTS_PER_CHAIN = 3
_LARGEST_START_READ = 2**28  # Bytes.
_MOST_CORES = 10**6


class TargetNode(NamedTuple):
    """A node of the machine on which the run will be."""

    cores: int
    memory: int
    """In bytes."""
    name: str = "this node"

    @classmethod
    def from_flags(cls, cores: int | None, memory: str | None) -> "TargetNode":
        """What is not given is taken from this machine."""
        if cores is not None and not 1 <= cores <= _MOST_CORES:
            raise InputError(f"--node-cores is {cores}. Choose 1 to {_MOST_CORES}.")
        size = available_memory() if memory is None else _bytes(memory)
        is_here = cores is None and memory is None
        return cls(cores or usable_cores(), size, "this node" if is_here else "such a node")


def _bytes(text: str) -> int:
    """The units are powers of 1024, as for SLURM."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([KMGT])(?:I?B)?", text.strip().upper())
    if not match or float(match[1]) == 0:
        raise InputError(f"--node-memory is {text!r}, which is no size. Write, say, 256G or 1.5T.")
    return int(float(match[1]) * 1024 ** (1 + "KMGT".index(match[2])))


@dataclass(frozen=True)
class Forecast:
    preparation: Preparation
    hours: Costs
    """Of one core."""
    remarks: tuple[str, ...]

    @property
    def chains(self) -> int:
        setup = self.preparation.setup
        return min(int(setup.sampling.chains), setup.n_ev)

    @property
    def core_hours(self) -> float:
        return self.hours.total(self.chains, self.preparation.setup.n_ev)


class Forecaster:
    """The points of a campaign share its timings."""

    def __init__(self, ranks: int) -> None:
        self._ranks = ranks
        self._pricer = Pricer()
        self._checked_starts: set[object] = set()

    def forecast(self, config: Config) -> Forecast:
        with config.blaming():
            setup = agree_with_stored(config.setup)
            start_remark = self._check_start(setup)
            geometry = Geometry(setup)
            update, evolution = workload_of(setup)
            prices = self._pricer.prices(setup, geometry, update + evolution)
        preparation = Preparation.of(
            setup, geometry.visits(update), geometry.visits(evolution), self._ranks
        )
        update_hours = prices.seconds(update, setup, geometry) / 3600
        hours = Costs(
            thermalisation=setup.method.thermalisations * setup.sampling.n_therm * update_hours,
            relaxation=setup.sampling.n_relax * update_hours,
            evolution=prices.seconds(evolution, setup, geometry) / 3600,
        )
        return Forecast(preparation, hours, tuple(filter(None, (start_remark, prices.remark))))

    def _check_start(self, setup: Setup) -> str:
        if (
            os.path.isfile(setup.sampling.start)
            and os.path.getsize(setup.sampling.start) > _LARGEST_START_READ
        ):
            return "The start file is large, so only the run itself will check what it holds."
        needs = (setup.sampling.start, setup.theory.model, setup.as_keys()["N"], setup.theory.L)
        if needs not in self._checked_starts:
            check_start(setup)
            self._checked_starts.add(needs)
        return ""


def summary(configs: list[Config], ranks: int, node: TargetNode) -> str:
    forecaster = Forecaster(ranks)
    forecasts = [forecaster.forecast(config) for config in configs]
    texts = [_describe(forecast, ranks, node) for forecast in forecasts]
    if len(texts) == 1:
        return texts[0]
    lines = [f"--point {number}: {text}" for number, text in enumerate(texts)]
    hours = sum(forecast.core_hours for forecast in forecasts)
    lines.append(f"{len(texts)} points (--array=0-{len(texts) - 1}), {hours:.3g} core hours")
    return "\n".join(lines)


def _describe(forecast: Forecast, ranks: int, node: TargetNode) -> str:
    setup = forecast.preparation.setup
    hours = forecast.hours
    chains = forecast.chains
    masters = min(chains, ranks)
    wall_time = hours.wall_time(chains, setup.n_ev, ranks) / sweep_threads()
    lines = [
        f"{setup.output}: {setup.n_ev} evolutions on {chains} chain(s)",
        f"  layout      {ranks} rank(s): {masters} master(s) and {ranks - masters} worker(s); "
        f"a master can feed {hours.ranks_per_chain - 1:.1f} workers",
        f"  memory      {memory_per_rank(setup) / 2**20:,.0f} MB per rank",
        f"  disk        {_disk(setup, chains) / 2**20:,.1f} MB",
        f"  core hours  {forecast.core_hours:.3g}, of which thermalisation "
        f"{chains * hours.thermalisation / forecast.core_hours:.0%}",
        f"  wall time   {wall_time:.3g} hours",
        *_advice_on_memory(setup, node),
        *(f"  note        {remark}" for remark in forecast.remarks),
    ]
    if warning := replace(forecast.preparation, costs=hours).feeding_warning(ranks, Part()):
        lines.append(f"  warning     {warning}")
    return "\n".join(lines)


def _disk(setup: Setup, chains: int) -> int:
    model = setup.description
    stored = model.stored_reals_per_site or model.reals_per_site
    field = setup.field_bytes * stored(setup.theory) // model.reals_per_site(setup.theory)
    saved = {
        "configurations": field,
        "work": 8 * setup.as_keys()["n_step"],
        "cooling": 56 * (setup.measurement.cooling_steps + 1),
    }
    flow_history = round(55 * setup.measurement.gradient_flow)
    record = _RECORD_BYTES + flow_history + 16 * setup.method.n_fields
    record += sum(saved[name] for name in setup.measurement.save)
    checkpoints = _CHECKPOINTS_PER_CHAIN * chains * setup.method.n_fields * field
    return setup.n_ev * record + checkpoints + (field if setup.sampling.start_sha256 else 0)


def _advice_on_memory(setup: Setup, node: TargetNode) -> list[str]:
    """Ranks scale better than threads, for as long as their fields fit."""
    if memory_of_node(setup, 1) > node.memory:
        return [
            f"  warning     {node.name} has {node.memory / 2**30:.1f} GB, too little for one rank. "
            "Name a larger one with --node-memory."
        ]
    fitting = max(1, node.memory // memory_per_rank(setup))
    if fitting * sweep_threads() >= node.cores:
        return []
    return [
        f"  advice      {node.name} has memory for {fitting} rank(s), and {node.cores} cores. "
        f"Use {fitting} on each node, with --threads {node.cores // fitting}."
    ]
