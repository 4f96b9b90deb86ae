"""SIMULATED: the real scheduler on many ranks, with costs measured on this machine."""

import pickle
import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.simulator import Cluster, Timing
from benchmarks.timing import shipped, timer
from ne_mpi.config.setup import Setup
from ne_mpi.parallel import messages as m
from ne_mpi.parallel.coordinator import Coordinator
from ne_mpi.parallel.layout import Costs, choose_chains
from ne_mpi.production.simulation import build_sampler, load_kernels
from ne_mpi.records import Record, as_columns
from ne_mpi.storage.segments import SegmentWriter

_SECONDS_OF_PRODUCTION = {"paper_n21": 900, "tuned_n21_evolutions": 120}
_BYTES_PER_SECOND = 1e9  # Assumed: a slow network.
_SECONDS_FOR_MPI = 50e-6  # Assumed, for each message.


def _seconds(action: Callable[[], object]) -> float:
    return float(np.median([timer(action)() for _ in range(5)]))


def _seconds_for_a_message(setup: Setup, record: Record, rows: int) -> float:
    """Rank 0's real work: unpacking, ticking off and writing."""
    messages = [
        pickle.dumps(m.Records(as_columns([record] * rows) | {"index": index}))
        for index in np.arange(500 * rows).reshape(-1, rows)
    ]

    def read_all() -> None:
        with tempfile.TemporaryDirectory() as folder:
            writer = SegmentWriter(Path(folder), setup, "job")
            coordinator = Coordinator(1, {0: m.Todo(0, 10**9)}, lambda *_: None, writer.add)
            for message in messages:
                coordinator.receive(1, pickle.loads(message))
            writer.flush()

    return _seconds(read_all) / len(messages)


def measure_timing(setup: Setup) -> Timing:
    sampler = build_sampler(setup)
    load_kernels(sampler)
    chain = sampler.begin(0)
    model = sampler.model
    rng = np.random.default_rng(0)
    update = _seconds(lambda: sampler.markov.advance(chain.state, range(1), rng))
    per_visit = update / sampler.markov.visits_per_update
    state = sampler.serialise(chain)
    chain.updates = setup.sampling.n_therm
    records: list[Record] = []
    list(sampler.run(chain, [0], records.append))
    one, many = (_seconds_for_a_message(setup, records[0], rows) for rows in (1, 31))
    return Timing(
        thermalisation=setup.sampling.n_therm * update,
        relaxation=setup.sampling.n_relax * update,
        evolution=sampler.evolution.visits * per_visit,
        block=2e6 * per_visit,
        measurement=_seconds(lambda: model.measure(model.unpack(state.arrays))),
        copy=_seconds(lambda: sampler.serialise(chain)),
        transfer=sum(a.nbytes for a in state.arrays.values()) / _BYTES_PER_SECOND,
        message=one + _SECONDS_FOR_MPI,
        record=max(many - one, 0) / 30,
    )


def main(args: Namespace) -> None:
    print("  config     ranks  chains      n_ev  updates  of these thermalising  rank 0's messages")
    for name, seconds in _SECONDS_OF_PRODUCTION.items():
        timing = measure_timing(shipped(name))
        costs = Costs(timing.thermalisation, timing.relaxation, timing.evolution)
        for ranks in (64, 1024, 4096):
            n_ev = ranks * round(seconds / (timing.relaxation + timing.evolution))
            chains = choose_chains(costs, n_ev, ranks)
            todo = {chain: m.Todo(0, len(range(chain, n_ev, chains))) for chain in range(chains)}
            cluster = Cluster(ranks, todo, timing)
            cluster.run()
            thermalising = cluster.spent["thermalisation"]
            updating = thermalising + cluster.spent["updates"]
            print(
                f"  {name} {ranks:6} {chains:7} {n_ev:9} {updating / (ranks * cluster.now):8.1%} "
                f"{thermalising / updating:22.1%} {cluster.rank_0_busy / cluster.now:17.1%}",
                flush=True,
            )
