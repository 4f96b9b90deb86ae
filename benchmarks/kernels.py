"""The cost of an update, against the baseline and against the multiply-add limit."""

import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from typing import Any

import numba
import numpy as np

from benchmarks.baseline import oracle_update_timer
from benchmarks.timing import CONFIGS, Timer, interleaved, shipped, show, thermalised, timer
from ne_mpi.kernels.memory import load, store
from ne_mpi.kernels.vectors import width_of
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.sampling.sampler import parts_of
from ne_mpi.sampling.schedules import count_visits, region_updates

_VISITS_PER_UPDATE = 5 * 114**2
_MULTIPLY_ADDS_PER_COMPONENT = 56  # 32 for the force, 4 for its products, 4 for z', 16 for bonds.


def update_timer(margin: int = WHOLE, **changes: Any) -> Timer:
    """Seconds for as many site visits as an update at the paper's point has."""
    setup = shipped("paper_n21", **changes)
    model, field = thermalised(setup)
    rng = np.random.default_rng(1)
    count = max(2, 4 * _VISITS_PER_UPDATE // model.sites(margin))
    sweeps = region_updates([margin] * count, 4, 1.0 if margin == WHOLE else 0.5)
    units = count_visits(model, sweeps.margin) / _VISITS_PER_UPDATE
    return timer(lambda: model.sweep(field, setup.theory.beta, sweeps, rng), units)


@numba.njit
def _multiply_adds(data: np.ndarray, count: int) -> None:
    """Eight independent chains keep the multipliers full."""
    x = load(data, 0, 0)
    a = x + 1
    b = x + 2
    c = x + 3
    d = x + 4
    e = x + 5
    f = x + 6
    g = x + 7
    h = x + 8
    for _ in range(count // (8 * data.shape[1])):
        a = a * x + x
        b = b * x + x
        c = c * x + x
        d = d * x + x
        e = e * x + x
        f = f * x + x
        g = g * x + x
        h = h * x + x
    store(data, 1, 0, a + b + c + d + e + f + g + h)


def multiply_add_timer(count: int, real: Any, units: float) -> Timer:
    return timer(lambda: _multiply_adds(np.full((2, width_of(real)), 0.5, real), count), units)


def move_timer() -> Timer:
    """As `update_timer`, for the shipped local moves with their gathering and their work."""
    setup = shipped("tuned_n21")
    model, field = thermalised(setup)
    rng = np.random.default_rng(1)
    moves: Any = parts_of(setup, model).markov
    walker = moves.begin(field)
    visits = moves.local_blocks.count * moves.visits_per_move
    return timer(lambda: moves.move(walker, rng), visits / _VISITS_PER_UPDATE)


def _start_timer(cache: str) -> Timer:
    command = [sys.executable, "-m", "ne_mpi", str(CONFIGS / "demo.yaml"), "--dry-run"]
    env = os.environ | {"NUMBA_CACHE_DIR": cache}
    return timer(lambda: subprocess.run(command, env=env, check=True, capture_output=True))


def main(args: Namespace) -> None:
    for peer in args.peers:
        timers = {p: update_timer(N=peer.N, precision=p) for p in ("double", "single")}
        t = interleaved({"peer": peer.update_timer()} | timers, args.rounds)
        show(f"N = {peer.N}: an update of the authors' program", 1e3 * t["peer"], " ms")
        for precision in timers:
            show(f"N = {peer.N}: times faster in {precision} precision", t["peer"] / t[precision])
    if not args.peers:
        model, field = thermalised(shipped("paper_n21"))
        fields = model.pack(field).values()
        t = interleaved({"oracle": oracle_update_timer(*fields), "ours": update_timer()}, 3)
        show("times faster than the NumPy oracle", t["oracle"] / t["ours"])

    local = {"schedule": "local", "L_d": 4, "n_defects": 9}
    others = {f"margin {m} around 9 defects of 4": update_timer(m, **local) for m in (0, 2, 6)}
    others["margin 0 around 1 defect of 24"] = update_timer(0, schedule="local")
    others["L = 360"] = update_timer(L=360)
    count = 10 * _VISITS_PER_UPDATE * 21 * _MULTIPLY_ADDS_PER_COMPONENT
    timers = {"double": update_timer(), "single": update_timer(precision="single")}
    timers["limit"] = multiply_add_timer(count, float, 10)
    timers["moves"] = move_timer()
    t = interleaved(timers | others, args.rounds)
    show("an update in double precision", 1e3 * t["double"], " ms")
    show("gain of single precision", t["double"] / t["single"])
    show("time over the multiply-add limit", t["double"] / t["limit"])
    show("cost per site in local moves, over a whole single update", t["moves"] / t["single"])
    for name in others:
        show(f"cost per site, {name}", t[name] / t["double"])
    with tempfile.TemporaryDirectory() as cache:
        start = _start_timer(cache)
        print(f"  a first start takes {start():.1f} s, and a warm one {start():.1f} s")
