"""The core hours of `--dry-run` against the CPU time of the same run, for SU(3) at 24⁴."""

import re
import resource
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import yaml

_CONFIG = {
    **{"model": "sun", "N": 3, "beta": 6.2, "L": 24, "precision": "single", "start": "cold"},
    **{"L_d": 4, "schedule": "local", "n_step": 8640, "gradient_flow": 3},
    **{"n_therm": 30, "n_relax": 10, "n_ev": 4, "chains": 1, "seed": 1},
}


def _timed(*words: object) -> tuple[str, float]:
    """What the command prints, and its core seconds."""

    def seconds() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = seconds()
    command = [sys.executable, "-m", "ne_mpi", *map(str, words), "--workers=1"]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return printed, seconds() - before


def main(args: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "run.yaml")
        config.write_text(yaml.safe_dump(_CONFIG | {"output": str(Path(folder, "run"))}))
        _timed(config, "--dry-run", "--set=L=8")  # This compiles the kernels.
        printed, asking = _timed(config, "--dry-run")
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        _, real = _timed(config)
    forecast = 3600 * float(re.findall(r"core hours +([^,]+),", printed)[0])
    print(f"  the dry run takes {asking:.1f} core seconds, and at most {peak:.0f} MB")
    print(f"  it forecasts {forecast:.1f} core seconds, and the run takes {real:.1f}")
    print(f"  forecast over run: {forecast / real:.2f}")
