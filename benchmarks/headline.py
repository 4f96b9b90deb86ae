"""Core time for an independent Q² at the paper's point, against the paper and against PTBC."""

import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import ne_mpi
from benchmarks.kernels import update_timer
from benchmarks.timing import CONFIGS, Timer, interleaved, shipped, show, thermalised, timer
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.sample import load_sample
from ne_mpi.parallel.team import usable_cores
from ne_mpi.production.simulation import build_sampler

PAPER_UPDATES = 1840  # 2 × 0.64 × (1000 + 50) / 0.731
PUBLISHED_Q2 = Estimate(3.440, 0.005)
EVOLUTIONS, TEMPERING = "tuned_n21", "tuned_n21_ptbc"
SLICES = 8


@contextmanager
def runs_folder(args: Namespace) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield args.keep or Path(folder)


def slice_timer(name: str, output: Path) -> Timer:
    """Each call extends a fresh run, and returns the core seconds of all its processes."""
    if output.exists():
        raise SystemExit(f"{output} exists already, and the run must be fresh.")
    build_sampler(shipped(name)).warm_up()
    n_ev, lengths = shipped(name).n_ev, iter(range(1, SLICES + 1))

    def extend() -> float:
        changes = [f"--set=output={output}", f"--set=n_ev={n_ev * next(lengths) // SLICES}"]
        before = os.times()
        command = [sys.executable, "-m", "ne_mpi", str(CONFIGS / f"{name}.yaml"), *changes]
        subprocess.run(command, check=True, capture_output=True)
        return sum(os.times()[2:4]) - sum(before[2:4])

    return extend


def describe_run(output: Path, core_seconds: float) -> Estimate:
    """Print the physics, and return the core seconds for an independent Q²."""
    results, sample = ne_mpi.analyze(output), load_sample(output, 0)
    Q2, tau, count = results["Q2"], results["tau_int"], sample.independent_samples
    off = (Q2.value - PUBLISHED_Q2.value) / np.hypot(Q2.error or 0, PUBLISHED_Q2.error or 0)
    unweighted = sample.series.spread(sample.series.mean(sample.columns["Q"] ** 2))
    cost = tau.scaled(core_seconds / count / tau.value)
    print(
        f"  {output.name}: {count:.0f} independent samples in {core_seconds:.0f} core seconds\n"
        f"    ⟨Q²⟩ = {Q2}, {off:+.1f} σ from the published {PUBLISHED_Q2}; ESS {sample.ess:.2f}\n"
        f"    τ_int {tau}; unweighted, {Estimate(unweighted.tau, unweighted.tau_error)} for Q² and "
        f"{sample.series.slowest.tau:.2f} for the slowest of Q and Q²\n"
        f"    for each independent Q²: {results['cost_updates']} updates, {cost} core seconds",
        *(f"\n    Warning: {warning}" for warning in results.warnings),
        flush=True,
    )
    return cost


def _show_overhead(rounds: int) -> None:
    settings = shipped(EVOLUTIONS)
    sampler, (model, field) = build_sampler(settings), thermalised(settings)
    extras = timer(lambda: model.measure(model.unpack(model.pack(field))))
    t = interleaved({"extras": extras, "update": update_timer(precision="single")}, rounds)
    visits = sampler.evolution.visits + settings.n_relax * sampler.markov.visits_per_update
    updates = t["update"] * visits / (5 * 114**2)
    show(
        "share of cooling, measuring and copying", 100 * t["extras"] / (t["extras"] + updates), "%"
    )


def main(args: Namespace) -> None:
    peer = next((peer for peer in args.peers if peer.N == 21), None)
    timers = {"peer": peer.update_timer(usable_cores())} if peer else {}
    with runs_folder(args) as folder:
        for name in (EVOLUTIONS, TEMPERING):
            timers[name] = slice_timer(name, folder / name)
        t = interleaved(timers, SLICES, warm_up=False)
        ours, ptbc = (describe_run(folder / n, t[n].sum()) for n in (EVOLUTIONS, TEMPERING))
        updates = ne_mpi.analyze(folder / EVOLUTIONS)["cost_updates"]
        columns = ne_mpi.load(folder / EVOLUTIONS)
    computing = columns["seconds"].sum() + columns["prior_seconds"].sum()
    print(f"  start-up, transport and storage take {1 - computing / t[EVOLUTIONS].sum():.1%}")
    _show_overhead(args.rounds)
    print(f"  PTBC takes {_ratio(ptbc, ours)} times as long as evolutions")
    print(f"  algorithm gain: {_ratio(Estimate(PAPER_UPDATES, 0), updates)}")
    if peer:
        update = t["peer"].mean()
        print(f"  an update of the authors' program: {1e3 * update:.1f} ms")
        print(f"  kernel gain, with all overheads: {update * updates.value / ours.value:.1f}")
        print(f"  times sooner in all: {_ratio(Estimate(PAPER_UPDATES * update, 0), ours)}")


def _ratio(a: Estimate, b: Estimate) -> Estimate:
    relative = np.hypot((a.error or 0) / a.value, (b.error or 0) / b.value)
    return Estimate(1, float(relative)).scaled(a.value / b.value)
