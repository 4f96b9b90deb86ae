"""An update and a step of the flow in SU(3) on 16⁴, against HILA's own applications."""

import math
import re
import subprocess
import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.gauge import Bench
from benchmarks.timing import Timer, interleaved, show, timer

_LINKS = 4 * 16**4
_UPDATES = 4
_FLOW_STEPS = 10
_COMMON_INPUT = {"lattice size": "16,16,16,16", "beta": 6.0}


def _output_of(binary: Path, keys: dict[str, object]) -> str:
    """HILA reads its keys in a fixed order."""
    with tempfile.TemporaryDirectory() as folder:
        lines = (f"{key} {value}\n" for key, value in (_COMMON_INPUT | keys).items())
        Path(folder, "parameters").write_text("".join(lines))
        return subprocess.check_output([binary.absolute()], cwd=folder, text=True)


def _seconds(output: str, name: str) -> float:
    """From HILA's own table of timers."""
    return float(re.findall(rf"(?m)^{name} *: *(\S+)", output)[0])


def update_timer(binary: Path) -> Timer:
    """Of suN_gauge, for a link in one sweep. It reunitarises only once in all these updates."""
    keys = {
        "delta beta fraction": 0,
        "overrelax steps": 4,
        "updates in trajectory": _UPDATES,
        "trajectories": 0,
        "thermalization": 1,
        "random seed": 1,
        "traj/saved": 0,
        "config name": "config",
    }
    return lambda: _seconds(_output_of(binary, keys), "Updates") / (5 * _UPDATES * _LINKS)


def flow_timer(binary: Path) -> Timer:
    """Of suN_gauge_gf, for a link in one step: a long flow less a short one, so measuring cancels.

    It prints no number of steps. But it counts its gathers, of which each step has as many.
    """

    def flow(time: float, tolerance: float) -> np.ndarray:
        """Its seconds and its gathers."""
        keys = {
            "number of trajectories": 1,
            "updates in trajectory": 3,
            "overrelax steps": 1,
            "thermalization trajs": 0,
            "gflow freq": 1,
            "gflow max lambda": 1.5 * math.sqrt(8 * time),
            "gflow lambda step": math.sqrt(8 * time),
            "gflow abs. accuracy": tolerance,
            "gflow rel. accuracy": tolerance,
            "random seed": 1,
            "trajs/saved": 0,
            "config name": "config",
        }
        output = _output_of(binary, keys)
        gathers = int(re.findall(r"(\d+)\(100%\) optimized away", output)[0])
        return np.array([_seconds(output, "Gradient Flow"), gathers])

    # Its first step is about 0.014, and none is over half of the time. So these take two and three.
    _, gathers_per_step = flow(0.08, 1e6) - flow(0.001, 1e6)

    def measure() -> float:
        seconds, gathers = flow(1.0, 1e-3) - flow(0.001, 1e6)
        assert gathers % gathers_per_step == 0 and gathers >= _FLOW_STEPS * gathers_per_step
        return float(seconds / (gathers / gathers_per_step * _LINKS))

    return measure


def own_flow_timer(bench: Bench) -> Timer:
    """Lüscher's third-order steps, as HILA takes them."""
    smoother, times = bench.field.geometry.smoother(0.0), np.array([0.05 * _FLOW_STEPS])

    def flow() -> None:
        list(smoother.flow(bench.field.copy().data, times, fixed_step=0.05))

    return timer(flow, _FLOW_STEPS * _LINKS)


def main(args: Namespace) -> None:
    if not (args.hila and args.hila_flow):
        print("  This needs --hila and --hila-flow.")
        return
    for precision, updates, flows in zip(
        ("single", "double"), args.hila, args.hila_flow, strict=True
    ):
        bench = Bench(precision=precision)
        for what, timers in {
            "a sweep": {"ours": bench.link_timer(), "HILA": update_timer(updates)},
            "a step of the flow": {"ours": own_flow_timer(bench), "HILA": flow_timer(flows)},
        }.items():
            t = interleaved(timers, max(3, args.rounds // 3))
            for name, seconds in t.items():
                show(f"{precision}, {name}: a link in {what}", 1e9 * seconds, " ns")
            show("times faster", t["HILA"] / t["ours"])
