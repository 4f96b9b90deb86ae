"""What a plan costs, beside the best set-up that we know, and what its pilots cost.

Each plan is made on one core, and then run with another seed than its pilots had. The point `study`
compares the continuum study with that of the source tree --release, whose keys were chosen by hand.
With --keep, a benchmark that was stopped goes on.
"""

import os
import subprocess
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

import ne_mpi
from benchmarks.costs import cost_of, own_update_timer
from benchmarks.runs import ratio, runs_folder
from benchmarks.timing import CONFIGS, interleaved

_CALLS = (1, 2, 3)
_SAMPLES_FOR_10_PERCENT = 200
_STUDY = "jobs/su3_continuum.yaml"


class Comparison(NamedTuple):
    physics: dict[str, Any]
    """All that `tune` is told."""
    n_updates: int
    """The length of the run of each set-up that it finds."""
    best: str
    """The shipped config to compare with."""
    changes: dict[str, Any]
    """What is changed in that config."""


_FREE = {"model": "sun", "N": 3, "beta": 5.8, "L": 8, "cooling_steps": 20}
_COMPARISONS = {
    "su6_10": Comparison(
        {"model": "sun", "N": 6, "beta": 25.2, "L": 10, "cooling_steps": 20}, 7000, "su6", {}
    ),
    "cp20": Comparison({"model": "cpn", "N": 21, "beta": 0.7, "L": 114}, 4500, "tuned_n21", {}),
    "free": Comparison(_FREE, 3000, "periodic_su3", _FREE | {"n_relax": 6, "n_ev": 500}),
}
POINTS = (*_COMPARISONS, "study")


def run_plan(name: str, call: int, folder: Path) -> Path:
    point = _COMPARISONS[name]
    output = folder / f"found_{name}_{call}"
    found = output.with_suffix(".yaml")
    began = time.process_time()
    if is_new := not found.exists():
        ne_mpi.tune(point.physics, found, workers=1, seed=100 + call)
    pilots = time.process_time() - began
    n_ev = point.n_updates // yaml.safe_load(found.read_text("utf-8"))["n_relax"]
    ne_mpi.run(found, output=str(output), n_ev=n_ev, chains=1, seed=200 + call)
    if is_new and "cost_seconds" in (results := ne_mpi.analyze(output)):
        share = pilots / (_SAMPLES_FOR_10_PERCENT * results["cost_seconds"].value)
        print(f"  {output.name}: the pilots took {share:.0%} of a run to 10%")
    return output


def compare(best: Path, found: list[Path], rounds: int) -> None:
    outputs = {output.name: output for output in (best, *found)}
    costs = {name: cost_of(output) for name, output in outputs.items()}
    t = interleaved({name: own_update_timer(output) for name, output in outputs.items()}, rounds)
    least = costs.pop(best.name)
    for name, cost in costs.items():
        if cost and least:
            times = ratio(cost.total, least.total).scaled(np.median(t[name] / t[best.name]))
            print(f"  {name}: {times} times the core time of the best")


def run_study(tree: Path, output: Path) -> float:
    """The core seconds of all calls so far, each with its start and its pilots."""
    record = output.with_suffix(".seconds")
    seconds = float(record.read_text()) if record.exists() else 0.0
    before = sum(os.times()[2:4])
    command = [sys.executable, "-m", "ne_mpi", _STUDY, "--workers=1", f"--set=output={output}"]
    try:
        subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, check=True)
    finally:
        seconds += sum(os.times()[2:4]) - before
        record.write_text(str(seconds))
    return seconds


def compare_studies(release: Path, folder: Path) -> None:
    """The core time times the squared error does not depend on the length of a study."""
    costs = []
    for name, tree in {"planned": CONFIGS.parent, "by_hand": release.absolute()}.items():
        seconds = run_study(tree, folder / name)
        fit = ne_mpi.fit("continuum", folder / name, output=folder / f"{name}_fit")
        points = [own["t0sq_chi"] for own in ne_mpi.analyze(folder / name)]
        print(f"  {name}: {seconds:.0f} core seconds for {', '.join(map(str, points))}")
        print(f"    The limit is {fit['t0sq_chi']}", flush=True)
        errors = np.array([own.error for own in (fit["t0sq_chi"], *points)])
        costs.append(seconds * np.array([errors[0] ** 2, np.mean(errors[1:] ** 2)]))
    for what, share in zip(("the limit", "the points"), costs[0] / costs[1], strict=True):
        print(f"  the core time for the same error of {what}, at most 0.4: {share:.2f}")


def main(args: Namespace) -> None:
    with runs_folder(args) as folder:
        for name, point in _COMPARISONS.items():
            if not args.points or name in args.points:
                best = folder / f"{name}_best"
                ne_mpi.run(CONFIGS / f"{point.best}.yaml", output=str(best), **point.changes)
                compare(best, [run_plan(name, call, folder) for call in _CALLS], args.rounds)
        if args.release and (not args.points or "study" in args.points):
            compare_studies(args.release, folder)
