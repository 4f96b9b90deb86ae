"""Two MPI ranks against one process, on real cores."""

import subprocess
import sys
import tempfile
from argparse import Namespace

import numpy as np

import ne_mpi
from benchmarks.timing import CONFIGS, show
from tests.helpers import mpirun

_CASES = {
    "global": ("paper_n21", "n_step=100", "n_relax=5", "n_ev=80"),
    "local": ("tuned_n21_evolutions", "n_ev=200"),
}


def _rates(case: tuple[str, ...], launcher: tuple[str, ...]) -> tuple[float, float]:
    """Evolutions, and core seconds of computing, for each second of the run's own clock."""
    with tempfile.TemporaryDirectory() as output:
        changes = [f"--set={change}" for change in (*case[1:], "n_therm=5", f"output={output}")]
        program = [sys.executable, "-m", "ne_mpi", str(CONFIGS / f"{case[0]}.yaml"), "--workers=1"]
        subprocess.run([*launcher, *program, *changes], check=True, capture_output=True)
        rate = ne_mpi.status(output).rate or 0
        run = ne_mpi.load(output)
    return rate, rate * (run["seconds"] + run["prior_seconds"]).mean()


def main(args: Namespace) -> None:
    for name, case in _CASES.items():
        rounds = range(max(1, args.rounds // 5))
        ratios = np.array([np.divide(_rates(case, mpirun(2)), _rates(case, ())) for _ in rounds])
        show(f"{name} schedule: two ranks over one", ratios[:, 0])
        show(f"{name} schedule: the same in cores kept busy", ratios[:, 1])
