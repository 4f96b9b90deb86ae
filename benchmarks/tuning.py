"""The core time of what `tune` finds, over that of the best set-up that we know.

Each call has one core and the default time. What it finds is then run, with another seed than its
pilots had. With --keep, a benchmark that was stopped goes on.
"""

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


class Point(NamedTuple):
    physics: dict[str, Any]
    """All that `tune` is told."""
    n_updates: int
    """The length of the run of each set-up that it finds."""
    best: str
    """The shipped config to compare with."""
    changes: dict[str, Any]
    """What is changed in that config."""


_FREE = {"model": "sun", "N": 3, "beta": 5.8, "L": 8, "cooling_steps": 20}
POINTS = {
    "su6_10": Point(
        {"model": "sun", "N": 6, "beta": 25.2, "L": 10, "cooling_steps": 20}, 7000, "su6", {}
    ),
    "cp20": Point({"model": "cpn", "N": 21, "beta": 0.7, "L": 114}, 4500, "tuned_n21", {}),
    "free": Point(_FREE, 3000, "periodic_su3", _FREE | {"n_relax": 6, "n_ev": 500}),
}


def run_what_tune_finds(name: str, call: int, folder: Path) -> Path:
    point = POINTS[name]
    output = folder / f"found_{name}_{call}"
    found = output.with_suffix(".yaml")
    if not found.exists():
        ne_mpi.tune(point.physics, found, workers=1, method="auto", seed=100 + call)
    n_ev = point.n_updates // yaml.safe_load(found.read_text("utf-8"))["n_relax"]
    ne_mpi.run(found, output=str(output), n_ev=n_ev, chains=1, seed=200 + call)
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


def main(args: Namespace) -> None:
    with runs_folder(args) as folder:
        for name, point in POINTS.items():
            if args.points and name not in args.points:
                continue
            best = folder / f"{name}_best"
            ne_mpi.run(CONFIGS / f"{point.best}.yaml", output=str(best), **point.changes)
            compare(best, [run_what_tune_finds(name, call, folder) for call in _CALLS], args.rounds)
