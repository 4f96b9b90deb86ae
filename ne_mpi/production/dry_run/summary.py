"""What a run would need. The answer takes seconds and little memory, however large the run is.

geometry.py counts the sites that it visits, and timing.py finds what a visit costs.
"""

import math
import os
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from ne_mpi.config.reader import Config
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError
from ne_mpi.parallel.communicator import usable_cores
from ne_mpi.parallel.layout import Costs
from ne_mpi.production.dry_run.geometry import Geometry
from ne_mpi.production.dry_run.timing import Seconds, Timer
from ne_mpi.production.memory import (
    available_memory,
    memory_of_node,
    memory_per_rank,
    readable_size,
)
from ne_mpi.production.preparation import Preparation, agree_with_stored
from ne_mpi.storage.inputs import check_start
from ne_mpi.storage.lock import Part
from ne_mpi.threads import set_sweep_threads, sweep_threads

_RECORD_BYTES = 170
_CHECKPOINTS_PER_CHAIN = 3
_LARGEST_START_READ = 2**28  # Bytes.
_MOST_CORES = 10**6


class TargetNode(NamedTuple):
    """A node of the machine on which the run will be."""

    cores: int
    memory: int
    """The node's memory in bytes."""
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


class RankLayout(NamedTuple):
    ranks: int
    per_node: int
    """The most ranks for which a node has cores and memory."""
    threads: int


@dataclass(frozen=True)
class Forecast:
    preparation: Preparation
    layout: RankLayout
    seconds: Seconds
    remarks: tuple[str, ...]

    @property
    def setup(self) -> Setup:
        return self.preparation.setup

    @property
    def chains(self) -> int:
        return min(int(self.setup.sampling.chains), self.setup.n_ev)

    @property
    def costs(self) -> Costs:
        """The core hours of each stage of one chain."""
        sampling = self.setup.sampling
        update, evolution, measurement = (seconds / 3600 for seconds in self.seconds)
        thermalisation = self.setup.method.thermalisations * sampling.n_therm * update
        return Costs(thermalisation, sampling.n_relax * update, evolution + measurement)

    @property
    def core_hours(self) -> dict[str, float]:
        n_ev = self.setup.n_ev
        hours = {
            "thermalisation": self.chains * self.costs.thermalisation,
            "updates": n_ev * self.costs.relaxation,
        }
        if self.setup.method.has_work:
            hours["evolutions"] = n_ev * self.seconds.evolution / 3600
        return hours | {"measuring": n_ev * self.seconds.measurement / 3600}


class Forecaster:
    """The points of a campaign share its timings."""

    def __init__(self, ranks: int | None, node: TargetNode) -> None:
        self._ranks = ranks
        self._node = node
        self._timer = Timer()
        self._checked_starts: set[object] = set()

    def forecast(self, config: Config) -> Forecast:
        threads = sweep_threads()
        with config.blaming():
            setup = agree_with_stored(config.setup)
            start_remark = self._check_start(setup)
            geometry = Geometry(setup)
            set_sweep_threads(1)  # A proxy is too small to keep many threads busy.
            try:
                timings = self._timer.timings(setup, geometry)
            finally:
                set_sweep_threads(threads)
            update, evolution = geometry.visits(timings.model)
        fitting = self._node.memory // memory_per_rank(setup)
        per_node = max(1, min(self._node.cores // threads, fitting))
        layout = RankLayout(self._ranks or per_node, per_node, threads)
        return Forecast(
            Preparation.of(setup, sum(update), sum(evolution), layout.ranks),
            layout,
            timings.seconds(setup, geometry.volume, update, evolution),
            tuple(filter(None, (start_remark, timings.remark))),
        )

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


def summary(configs: list[Config], ranks: int | None, node: TargetNode) -> str:
    """Without `ranks`, each run gets as many as one node has cores and memory for."""
    forecaster = Forecaster(ranks, node)
    forecasts = [forecaster.forecast(config) for config in configs]
    texts = [_describe(forecast, node) for forecast in forecasts]
    if len(texts) == 1:
        return texts[0]
    lines = [f"--point {number}: {text}" for number, text in enumerate(texts)]
    hours = _figure(sum(sum(forecast.core_hours.values()) for forecast in forecasts))
    lines.append(f"{len(texts)} points (--array=0-{len(texts) - 1}), {hours} core hours")
    return "\n".join(lines)


def _describe(forecast: Forecast, node: TargetNode) -> str:
    setup = forecast.setup
    costs = forecast.costs
    chains = forecast.chains
    ranks, per_node, threads = forecast.layout
    masters = min(chains, ranks)
    total = sum(forecast.core_hours.values())
    shares = ", ".join(f"{name} {hours / total:.0%}" for name, hours in forecast.core_hours.items())
    wall_time = costs.wall_time(chains, setup.n_ev, ranks) / min(threads, node.cores)
    rows = "evolutions" if setup.method.has_work else "measurements"
    lines = [
        f"{setup.output}: {setup.n_ev} {rows} on {chains} chain(s)",
        f"  layout      {ranks} rank(s): {masters} master(s) and {ranks - masters} worker(s); "
        f"a master can feed {costs.ranks_per_chain - 1:.1f} workers",
        f"  nodes       {math.ceil(ranks / per_node)}, with up to {min(ranks, per_node)} rank(s) "
        f"of {threads} thread(s) on each",
        f"  memory      {readable_size(memory_per_rank(setup))} per rank",
        f"  disk        {readable_size(_disk(setup, chains))}",
        f"  core hours  {_figure(total)}, of which {shares}",
        f"  wall time   {_figure(wall_time)} hours",
        *_advice_on_memory(setup, node),
        *(f"  note        {remark}" for remark in forecast.remarks),
    ]
    if warning := replace(forecast.preparation, costs=costs).feeding_warning(ranks, Part()):
        lines.append(f"  warning     {warning}")
    return "\n".join(lines)


def _figure(hours: float) -> str:
    """Three digits, without an exponent if it is large."""
    return f"{float(f'{hours:.3g}'):.0f}" if hours >= 100 else f"{hours:.3g}"


def _disk(setup: Setup, chains: int) -> int:
    model = setup.description
    stored = model.stored_reals_per_site or model.reals_per_site
    field = setup.field_bytes * stored(setup.theory) // model.reals_per_site(setup.theory)
    saved = {
        "configurations": field // setup.measurement.save_every,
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
            f"  warning     {node.name} has {readable_size(node.memory)}, too little for one "
            "rank. Name a larger one with --node-memory."
        ]
    fitting = max(1, node.memory // memory_per_rank(setup))
    if fitting * sweep_threads() >= node.cores:
        return []
    return [
        f"  advice      {node.name} has memory for {fitting} rank(s), and {node.cores} cores. "
        f"Use {fitting} on each node, with --threads {node.cores // fitting}."
    ]
