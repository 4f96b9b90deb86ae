"""Measuring a folder of SU(3) files with the flow to t0: against other programs, and as it grows.

GLU and the authors' program use our Runge-Kutta scheme with a fixed step. They get the longest that
is as accurate as our adaptive one. Their steps all cost the same, so only the first few are timed.
"""

import contextlib
import io
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import ne_mpi
from benchmarks.gauge import core_seconds
from benchmarks.timing import Timer, interleaved, shipped, show, timer
from ne_mpi.config.building import build_model
from ne_mpi.gauge.integrator import LUESCHER
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.measuring.field import fingerprint
from ne_mpi.sampling.schedules import region_updates
from ne_mpi.storage.configurations import read_configuration

BETA = 6.0
T0 = 3.2
_FILES = 2
_FINE_STEP = 0.01
_SIDE_FOR_ACCURACY = 12


def model_of(side: int) -> Any:
    keys = {"beta": BETA, "L": side, "gradient_flow": T0}
    return build_model(shipped("su3", method="periodic", precision="single", **keys))


def fields(side: int) -> Iterator[np.ndarray]:
    """Thermalised far enough to be as rough as real ones."""
    model = model_of(side)
    rng = np.random.default_rng(0)
    field = model.start(False, rng)
    model.sweep(field, BETA, region_updates([WHOLE] * 15, 4, 1.0), rng)
    while True:
        model.sweep(field, BETA, region_updates([WHOLE], 1, 1.0), rng)
        yield model.pack(field)["U"]


def steps_of_equal_accuracy(side: int) -> int:
    """The fewest equal steps that leave no larger an error in t²E at t0 than ours do."""
    model = model_of(side)
    arrays = {"U": next(fields(side))}

    def energy(step: float) -> float:
        field = model.unpack(arrays)
        list(field.geometry.smoother(0.0).flow(field.data, np.array([T0]), step))
        return float(field.energy_density())

    exact = energy(_FINE_STEP)
    ours = abs(model.measure(model.unpack(arrays))["E_clover"] / exact - 1)
    steps = math.ceil(T0 / LUESCHER.longest_step)
    while abs(energy(T0 / steps) / exact - 1) > ours:
        steps += 1 + steps // 20
    print(f"  our relative error of t²E is {ours:.1e}, which takes {steps} equal steps")
    return steps


def glu_seconds(binary: Path, folder: Path, side: int, step: float, steps: int) -> float:
    """It measures E and Q after every step, and is spared writing the field."""
    text = subprocess.run([binary, "--autoin=WFLOW"], capture_output=True, text=True).stdout
    for key, value in {"SMITERS": steps, "ALPHA1": step}.items():
        text = re.sub(rf"\b{key} = .*", f"{key} = {value}", text)
    Path(folder, "input").write_text(text)
    return core_seconds([binary, "-i", "input", "-c", "nersc/conf.0"], str(folder))


def authors_seconds(binary: Path, folder: Path, side: int, step: float, steps: int) -> float:
    """They are spared all measurements."""
    keys = {"size": f"{side} " * 4, "gfstep": step, "num_gfsteps": steps, "gf_meas_each": 1000}
    keys |= {"conf_file": "authors/conf.0", "data_file": "data", "log_file": "log", "randseed": 1}
    Path(folder, "input").write_text("".join(f"{key} {value}\n" for key, value in keys.items()))
    return core_seconds([binary, "input"], str(folder))


def peer_timer(seconds: Callable[[float, int], float], steps: int) -> Timer:
    def measure() -> float:
        one = seconds(T0 / steps, 1)
        three = seconds(T0 / steps, 3)
        return one + (steps - 1) * (three - one) / 2

    return measure


def our_timer(source: Path) -> Timer:
    """The whole command but for starting Python, for each file."""
    output = source.with_name("run")

    def measure() -> None:
        with contextlib.redirect_stderr(io.StringIO()):
            ne_mpi.measure(source, output=output, gradient_flow=T0, precision="single", workers=1)
        shutil.rmtree(output)

    return timer(measure, len(os.listdir(source)))


def reading_timer(file: Path, model: Any) -> Timer:
    def read() -> None:
        _, found = read_configuration(file)
        arrays = found.arrays
        fingerprint(found)
        model.unpack(arrays)

    read()  # The first file also pays for the tables that all share.
    return timer(read)


def _compare_with_peers(args: Namespace, folder: Path, rounds: int) -> None:
    side = args.files_side
    for number, U in enumerate(islice(fields(side), _FILES)):
        ne_mpi.write_configuration(folder / f"nersc/conf.{number}", U.astype(complex), "nersc")
    ne_mpi.write_configuration(folder / "double.ildg", U.astype(complex))
    ne_mpi.write_configuration(folder / "single.ildg", U)
    if args.flow_peer:
        ne_mpi.write_configuration(folder / "authors/conf.0", U, "authors")
    del U
    steps = steps_of_equal_accuracy(min(side, _SIDE_FOR_ACCURACY))
    programs = {"GLU": (glu_seconds, args.glu), "the authors'": (authors_seconds, args.flow_peer)}
    peers = {
        name: peer_timer(partial(seconds, binary.absolute(), folder, side), steps)
        for name, (seconds, binary) in programs.items()
        if binary
    }
    model = model_of(side)
    files = {"NERSC, double": "nersc/conf.0", "ILDG, double": "double.ildg"}
    files["ILDG, single"] = "single.ildg"
    reading = {name: reading_timer(folder / file, model) for name, file in files.items()}
    ours = our_timer(folder / "nersc")
    t = interleaved({"ours": ours} | reading | peers, rounds, warm_up=False)
    show(f"a file of {side}⁴, in single precision", t["ours"], " s")
    for name in peers:
        show(f"times faster than {name}", t[name] / t["ours"])
    for name in reading:
        show(f"reading and checking, {name}", 100 * t[name] / t["ours"], "%")


def peak_memory(source: Path) -> int:
    words = ["measure", source, "-o", f"{source}-run", "--gradient-flow", T0, "--workers", 1]
    command = [sys.executable, "-m", "ne_mpi", *map(str, words), "--set", "precision=single"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        peak = 0
        while process.poll() is None:
            with contextlib.suppress(OSError, IndexError, subprocess.TimeoutExpired):
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
                process.wait(0.05)
    assert process.returncode == 0
    return peak


def _compare_counts(folder: Path, rounds: int) -> None:
    """On the smallest lattice, where any cost that grows with the count would show most."""
    many = folder / "many"
    few = folder / "few"
    few.mkdir()
    for number, U in enumerate(islice(fields(4), 1000)):
        ne_mpi.write_configuration(many / f"conf.{number}", U)
        if number < 100:
            shutil.copy(many / f"conf.{number}", few)
    our_timer(few)()  # Any compiling happens here.
    t = interleaved({"few": our_timer(few), "many": our_timer(many)}, rounds, warm_up=False)
    show("time for each file, at 1000 files over 100", t["many"] / t["few"])
    show("peak memory, at 1000 files over 100", np.array([peak_memory(many) / peak_memory(few)]))


def main(args: Namespace) -> None:
    rounds = max(1, args.rounds // 5)
    with tempfile.TemporaryDirectory() as folder:
        _compare_counts(Path(folder), rounds)
        _compare_with_peers(args, Path(folder), rounds)
