"""Updates, measurements and simulated tempering against those of the source tree --release."""

import os
import subprocess
import sys
from argparse import Namespace
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.timing import interleaved, show
from ne_mpi.lattice.protocol import WHOLE

_IN_EACH_TREE = """
import sys
import numpy as np
from benchmarks.gauge import Bench
from benchmarks.timing import shipped, timer
from ne_mpi.config.building import build_model
from ne_mpi.config.setup import all_keys
from ne_mpi.sampling.sampler import parts_of
from ne_mpi.sampling.schedules import region_updates

def link(margin, **keys):
    return Bench(**keys).link_timer(margin)

def measurement(**keys):
    "Each timing gets a new field, since the steps of the flow depend on it."
    if keys["gradient_flow"] and "flow_until" in all_keys():
        keys["flow_until"] = 0  # So that both flow equally far.
    bench = Bench(**keys)
    def update(count):
        sweeps = region_updates([-1] * count, 4, 1)
        bench.model.sweep(bench.field, bench.setup.theory.beta, sweeps, bench.rng)
    update(120)
    return lambda: update(8) or bench.measuring_timer()()

def tempering(config, **keys):
    "Cycles of steps, each with its shift, and the measurement that belongs to them."
    setup, rng = shipped(config, n_therm=10**6, **keys), np.random.default_rng(1)
    model = build_model(setup)
    chain = parts_of(setup, model).markov
    state = chain.begin(model.start(False, rng))
    def row():
        for _ in range(setup.sampling.n_relax):
            chain.learn(state, rng)
            state.field = model.translate(state.field, rng)
        model.measure(chain.sample(chain.pack(state))[0])
    return timer(row)

IN_A_PLANE = {"method": "stbc", "L": 48, "L_d": 4, "n_step": 144, "n_relax": 10}
question, timed = None, None
for line in sys.stdin:
    if line != question:
        question, timed = line, eval(line)
    print(timed(), flush=True)
"""
_WORK = {
    "an update of SU(3)": f"link({WHOLE})",
    "an update of SU(3) in double precision": f"link({WHOLE}, precision='double')",
    "an update of SU(2)": f"link({WHOLE}, N=2)",
    "an update of SU(6)": f"link({WHOLE}, N=6)",
    "an update with θ": f"link({WHOLE}, theta=6.0)",
    "an update with rectangles": f"link({WHOLE}, action='iwasaki', beta=2.6)",
    "a region of one defect": "link(1, L_d=4, n_defects=1)",
    "a measurement with 30 cooling steps": "measurement(gradient_flow=0, cooling_steps=30)",
    "a measurement with the flow to t = 3": "measurement(gradient_flow=3)",
    "a measurement with the flow to t = 10": "measurement(gradient_flow=10)",
    "su6.yaml, with its regions and its cooling": "tempering('su6')",
    "simulated tempering in CP(20) on 48²": "tempering('demo', **IN_A_PLANE, N=21, beta=0.6)",
    "in U(1) on 48²": "tempering('u1', **IN_A_PLANE)",
    "in the Schwinger model on 32²": "tempering('schwinger', method='stbc', n_defects=1)",
}


def _ask(process: Any, question: str) -> float:
    print(question, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(args: Namespace) -> None:
    """Each source tree is timed in a process of its own, and the two take turns."""
    if not args.release:
        print("  This needs --release.")
        return
    with ExitStack() as stack:
        ours, theirs = (
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", _IN_EACH_TREE],
                    cwd=tree,
                    env=os.environ | {"PYTHONPATH": str(tree)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for tree in (Path(__file__).parent.parent, args.release.absolute())
        )
        for name, question in _WORK.items():
            timers = {"ours": partial(_ask, ours, question), "it": partial(_ask, theirs, question)}
            t = interleaved(timers, max(3, args.rounds // 2))
            show(f"times faster: {name}", t["it"] / t["ours"])
