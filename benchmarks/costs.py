"""The two factors of a finished run's cost: its updates, and the time of one."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ne_mpi
from benchmarks.timing import Timer
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.sample import Sample, load_sample
from ne_mpi.production.simulation import build_sampler, load_kernels
from ne_mpi.records import Record
from ne_mpi.storage.checkpoints import Checkpoints


class Cost(NamedTuple):
    total: Estimate
    """The updates for an independent Q², with thermalisation and cooling."""
    settled: Estimate
    """The same without thermalisation."""
    Q2: Estimate
    rows: int
    samples: float


def _cooling(sample: Sample) -> float:
    """Of one measurement, in updates. A step of cooling is one sweep."""
    return sample.setup.measurement.cooling_steps / 5


def cost_of(output: Path) -> Cost | None:
    results = ne_mpi.analyze(output)
    sample = load_sample(output, 0)
    if "cost_updates" not in results:
        print(f"  {output.name}: Q never changed", flush=True)
        return None
    sweeping = results["cost_updates"]
    cooling = sample.size * _cooling(sample) / sample.worth
    total = sweeping.scaled(1 + cooling / sweeping.value)
    thermalisation = results.details["thermalisation_share"] * sweeping.value
    print(
        f"  {output.name}: {total} updates, of which {thermalisation / total.value:.0%} are "
        f"thermalisation and {cooling / total.value:.0%} cooling\n"
        f"    {sample.worth:.0f} independent samples, ⟨Q²⟩ = {results['Q2']}, "
        f"⟨Q⟩ = {results['Q']}, {np.count_nonzero(np.diff(sample.columns['Q']))} changes of Q",
        *(f"\n    Warning: {warning}" for warning in results.warnings),
        flush=True,
    )
    settled = total.scaled(1 - thermalisation / total.value)
    return Cost(total, settled, results["Q2"], sample.size, sample.worth)


def pooled(costs: list[Cost]) -> Cost:
    """Of independent runs of one set-up. Each counts by its length, as chains do in τ_int."""
    rows = sum(cost.rows for cost in costs)
    shares = np.array([cost.rows / rows for cost in costs])

    def mean(name: str) -> Estimate:
        estimates = [getattr(cost, name) for cost in costs]
        values = np.array([estimate.value for estimate in estimates])
        errors = np.array([estimate.error or 0 for estimate in estimates])
        return Estimate(float(shares @ values), float(np.linalg.norm(shares * errors)))

    samples = rows / (shares @ [cost.rows / cost.samples for cost in costs])
    return Cost(mean("total"), mean("settled"), mean("Q2"), rows, float(samples))


def own_update_timer(output: Path, **changes: Any) -> Timer:
    """A finished run goes on, with its thin regions, its snapshots and its cooling."""
    sample = load_sample(output, 0)
    state = Checkpoints(output, sample.setup).load(0, sample.size)
    assert state
    sampler = build_sampler(sample.setup.changed(**changes))
    load_kernels(sampler)
    chain = sampler.restore(state)
    sampling = sample.setup.sampling

    def measure() -> float:
        records: list[Record] = []
        list(sampler.run(chain, [sampling.next_index(chain.updates + 1)], records.append))
        (record,) = records
        visits = record["prior_visits"] + record["visits"]
        updates = visits / (5 * record["volume"]) + _cooling(sample)
        return float(record["prior_seconds"] + record["seconds"]) / updates

    return measure
