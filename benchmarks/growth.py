"""How time and memory grow with the length of a run."""

import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.timing import CONFIGS, shipped, timer
from ne_mpi.storage.folder import read_run
from ne_mpi.storage.segments import SegmentWriter

_REPORTING = """
import resource, sys
from ne_mpi.cli import main
main()
usage = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
print(sum(u.ru_utime + u.ru_stime for u in usage), max(u.ru_maxrss for u in usage) / 1024)
"""


def _seconds_and_megabytes(*words: object) -> np.ndarray:
    command = [sys.executable, "-c", _REPORTING, *map(str, words)]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return np.array(printed.split()[-2:], float)


def _run(name: str, output: Path, n_ev: int) -> np.ndarray:
    changes = [f"--set={change}" for change in (f"output={output}", f"n_ev={n_ev}", "n_therm=50")]
    return _seconds_and_megabytes(CONFIGS / f"{name}.yaml", "--workers=2", *changes)


def _write_long_run(short: Path, output: Path, n_ev: int) -> list[float]:
    """Rows drawn from a real run. Return the seconds of each write."""
    columns = read_run(short).columns
    rng = np.random.default_rng(0)
    writer = SegmentWriter(output, shipped("demo", n_ev=n_ev, chains=8), "long-run")
    seconds = []
    for numbers in np.arange(n_ev).reshape(-1, 2000):
        rows = rng.integers(len(columns["W"]), size=len(numbers))
        place = {"chain": numbers % 8, "index": numbers // 8}
        writer.add({name: column[rows] for name, column in columns.items()} | place)
        seconds.append(timer(writer.flush)())
    return seconds


def main(args: Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for n_ev in (20, 200):
            _, megabytes = _run("tuned_n21_evolutions", folder / str(n_ev), n_ev)
            print(f"  running {n_ev} evolutions: {megabytes:.0f} MB in the largest rank")
        for n_ev in (10_000, 100_000, 1_000_000):
            writes = _write_long_run(folder / "200", folder / str(n_ev), n_ev)
            seconds, megabytes = _seconds_and_megabytes("analyze", folder / str(n_ev))
            print(f"  analysing {n_ev} evolutions: {seconds:.1f} s and {megabytes:.0f} MB")
        files = len(list(folder.glob("1000000/records/*")))
    slowing = np.median(writes[-100:]) / np.median(writes[:100])
    print(f"  a million evolutions: {files} files; last writes over first {slowing:.2f}")
