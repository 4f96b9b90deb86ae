"""The cost of an independent Q² in SU(N) where Q freezes, against PTBC and the authors' program.

Long runs give the costs in updates, which no machine changes. They take many hours, so use --keep,
with which they go on after a stop, and --points to choose among them.
"""

import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import ne_mpi
from benchmarks.costs import Cost, cost_of, own_update_timer, pooled
from benchmarks.gauge import core_seconds
from benchmarks.runs import ratio, runs_folder
from benchmarks.timing import CONFIGS, Timer, interleaved, shipped, show

_COARSE = {"beta": 24.78, "L": 8}
_FINE = {"beta": 25.5, "L": 12, "L_d": 4}  # The defect keeps its physical size, with 32 links.
_FINE_LADDER = [1, 0.957, 0.917, 0.878, 0.841, 0.805, 0.771, 0.74, 0.711, 0.683, 0.656, 0.629]
_FINE_LADDER += [0.602, 0.573, 0.542, 0.51, 0.475, 0.455, 0.435, 0.415]
_PERIODIC = {"method": "periodic", "n_therm": 300, "n_relax": 30}
POINTS: dict[str, dict[str, tuple[str, dict[str, Any]]]] = {
    "su6_8": {
        "stbc": ("su6", _COARSE | {"n_step": 288, "n_ev": 200}),
        "ptbc": ("su6_ptbc", _COARSE | {"n_therm": 80, "n_ev": 160}),
        "periodic": ("su6", _COARSE | _PERIODIC | {"n_ev": 250}),
    },
    "su6_10": {
        "stbc": ("su6", {}),
        "ptbc": ("su6_ptbc", {}),
        "exchange": ("su6_exchange", {}),
        "periodic": ("su6", _PERIODIC | {"n_therm": 80, "n_ev": 100}),
        "jarzynski": ("su6_evolutions", {}),
    },
    "su6_12": {
        "stbc": ("su6", _FINE | {"n_step": 1008, "n_ev": 170}),
        "ptbc": ("su6_ptbc", _FINE | {"replicas": _FINE_LADDER, "n_therm": 200, "n_ev": 200}),
    },
    "su3_20": {
        "stbc": ("tuned_su3", {}),
        "jarzynski": ("su3_evolutions", {}),
        "periodic": ("periodic_su3", {}),
    },
}
"""For each point and method: the shipped config, and what is changed in it."""
_HEADLINE_RUNS: dict[str, list[dict[str, Any]]] = {
    "su6_10_stbc": [{"seed": 13, "n_ev": 600}, {"seed": 14, "n_ev": 600}],
    "su6_10_ptbc": [{"seed": 11, "n_ev": 3200}],
}
"""Each of its two costs is to rest on 300 independent samples."""
_TIMED = "su6_10"
_PEER_STEPS = 3
_PEER_INPUT = """
size {L} {L} {L} {L}
beta {beta}
theta 0
defect_dir 0
defect_size 3 3 3
N_replica_pt 2 1.0 0.9
hierarc_upd 0
sample {steps}
thermal 100
overrelax 4
measevery 100
start 0
saveconf_back_every 0
saveconf_analysis_every 0
coolsteps 20
coolrepeat 1
chi_prime_meas 0
topcharge_tprof_meas 0
conf_file conf
data_file data
chiprime_data_file chiprime
topcharge_tprof_file profile
log_file log
swap_acc_file swaps
swap_track_file track
randseed 1
"""


def peer_update_timer(binary: Path, config: str) -> Timer:
    """Of yang_mills_local_pt: a run less its first step. It is spared regions and measuring."""
    theory = shipped(config).theory

    def run(steps: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            text = _PEER_INPUT.format(L=theory.L[0], beta=theory.beta, steps=steps)
            Path(folder, "input").write_text(text)
            seconds = core_seconds([binary.absolute(), "input"], folder)
            if f"colors: {theory.as_keys()['N']}" not in Path(folder, "log").read_text():
                raise SystemExit(f"{binary} was built for another N.")
        return seconds

    return lambda: (run(1 + _PEER_STEPS) - run(1)) / (2 * _PEER_STEPS)  # There are two replicas.


def compare_times(peer: Path, output: Path, costs: dict[str, Cost], rounds: int) -> None:
    config = POINTS[_TIMED]["stbc"][0]
    timers = {name: own_update_timer(output, precision=name) for name in ("single", "double")}
    timers["peer"] = peer_update_timer(peer, config)
    t = interleaved(timers, rounds, warm_up=False)
    for name, seconds in t.items():
        show(f"an update, {name}", seconds, " s")
    show("the kernels' share, in double precision", t["peer"] / t["double"])
    show("the gain of single precision", t["double"] / t["single"])
    fewer = ratio(costs["ptbc"].total, costs["stbc"].total)
    print(f"  the method's share: {fewer}")
    print(f"  without thermalisation: {ratio(costs['ptbc'].settled, costs['stbc'].settled)}")
    print(f"  times sooner in all: {fewer.scaled(np.median(t['peer'] / t['single']))}")


def measure_cost(output: Path, config: str, changes: dict[str, Any]) -> Cost | None:
    costs = []
    for number, keys in enumerate(_HEADLINE_RUNS.get(output.name, [{}]), 1):
        path = output if number == 1 else output.with_name(f"{output.name}_{number}")
        ne_mpi.run(CONFIGS / f"{config}.yaml", output=str(path), **changes | keys)
        cost = cost_of(path)
        if cost is None:
            return None
        costs.append(cost)
    together = pooled(costs)
    if len(costs) > 1:
        print(
            f"  together: {together.total} updates, and {together.settled} without thermalisation\n"
            f"    {together.samples:.0f} independent samples, ⟨Q²⟩ = {together.Q2}",
            flush=True,
        )
    return together


def main(args: Namespace) -> None:
    with runs_folder(args) as folder:
        for point, methods in POINTS.items():
            if args.points and point not in args.points:
                continue
            costs = {}
            for method, (config, changes) in methods.items():
                if cost := measure_cost(folder / f"{point}_{method}", config, changes):
                    costs[method] = cost
            first, *others = costs
            for method in others:
                a, b = costs[method].Q2, costs[first].Q2
                sigmas = abs(a.value - b.value) / np.hypot(a.error or 0, b.error or 0)
                times = ratio(costs[method].total, costs[first].total)
                print(f"  {method} over {first}: {times}. Their ⟨Q²⟩ differ by {sigmas:.1f} σ")
            if point == _TIMED and args.tempering_peer:
                ours = folder / f"{point}_stbc"
                compare_times(args.tempering_peer, ours, costs, max(3, args.rounds // 3))
