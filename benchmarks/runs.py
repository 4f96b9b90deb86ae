"""For benchmarks of runs: where the runs go, their time for an update, and ratios of costs."""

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
from benchmarks.timing import CONFIGS, Timer
from ne_mpi.analysis.estimate import Estimate


@contextmanager
def runs_folder(args: Namespace) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield (args.keep or Path(folder)).absolute()


def short_run_timer(config: Path, source: Path = CONFIGS.parent, n_ev: int = 8) -> Timer:
    """The core seconds for each update, as a run of the code in `source` records them."""

    def measure() -> float:
        with tempfile.TemporaryDirectory() as output:
            short = {"n_ev": n_ev, "n_therm": 10, "chains": 1, "output": output}
            changes = [f"--set={key}={value}" for key, value in short.items()]
            command = [sys.executable, "-m", "ne_mpi", str(config), "--workers=1", *changes]
            env = os.environ | {"PYTHONPATH": str(source)}
            subprocess.run(command, cwd=source, env=env, check=True, capture_output=True)
            run = ne_mpi.load(output, discard=1)
        updates = (run["visits"] + run["prior_visits"]) / (5 * run["volume"])
        return float(np.median((run["seconds"] + run["prior_seconds"]) / updates))

    return measure


def ratio(a: Estimate, b: Estimate) -> Estimate:
    relative = np.hypot((a.error or 0) / a.value, (b.error or 0) / b.value)
    return Estimate(1, float(relative)).scaled(a.value / b.value)
