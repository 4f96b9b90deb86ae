"""Core time for an independent Q² in CP(N-1), against the paper.

A long run gives the cost in updates, which no machine changes. Short runs in turn give the time of
an update, with the measurements. With --keep, a benchmark that was stopped goes on.
"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import ne_mpi
from benchmarks.runs import ratio, runs_folder, short_run_timer
from benchmarks.timing import CONFIGS, interleaved
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.sample import load_sample

PAPER_UPDATES = 1840  # 2 × 0.64 × (1000 + 50) / 0.731. It is the paper's figure, not ours.
_LARGE = {"L": 360, "n_ev": 200, "chains": 1, "n_therm": 80}


def long_run(config: Path, output: Path, **changes: Any) -> Estimate:
    """Print the physics, and return the updates for an independent Q²."""
    ne_mpi.run(config, output=str(output), **changes)
    results = ne_mpi.analyze(output)
    sample = load_sample(output, 0)
    print(
        f"  {output.name}: {sample.independent_samples:.0f} independent samples, "
        f"⟨Q²⟩ = {results['Q2']}, ESS {sample.ess:.2f}\n"
        f"    each costs {results['cost_updates']} updates, "
        f"{results.details['thermalisation_share']:.0%} of them in thermalisation",
        *(f"\n    Warning: {warning}" for warning in results.warnings),
        flush=True,
    )
    return results["cost_updates"]


def main(args: Namespace) -> None:
    with runs_folder(args) as folder:
        for N in (21, 41):
            config = CONFIGS / f"tuned_n{N}.yaml"
            cost = long_run(config, folder / config.stem)
            timers = {"ours": short_run_timer(config)}
            if peer := next((peer for peer in args.peers if peer.N == N == 21), None):
                timers["peer"] = peer.update_timer()
            t = interleaved(timers, max(3, args.rounds // 3))
            print(f"    and {cost.scaled(np.median(t['ours']))} core seconds")
            if "peer" in t:
                fewer = ratio(Estimate(PAPER_UPDATES, 0), cost)
                gain = fewer.scaled(np.median(t["peer"] / t["ours"]))
                print(f"    {gain} times sooner than the peer, at the paper's count of updates")
            if N == 21:
                large = long_run(config, folder / "large_n21", **_LARGE)
                print(f"  updates at L = 360 over those at 114: {ratio(large, cost)}")
