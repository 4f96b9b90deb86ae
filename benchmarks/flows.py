"""How far a trained flow lowers Var W: at equal n_step, and at equal core time.

Each flow is trained on one core, and then tried on new evolutions, in turn with plain ones.
"""

import os
from argparse import Namespace
from functools import partial
from typing import Any

from benchmarks.timing import shipped
from ne_mpi.config.setup import Setup
from ne_mpi.parallel.communicator import Communicator, with_communicator
from ne_mpi.training.launch import Gain
from ne_mpi.training.trainer import PriorChain, Trainer, TrainingTask, compare

_GLOBAL: dict[str, Any] = {"hierarchy": [], "precision": "single"}
_U1_AS_TUNED: dict[str, Any] = {  # What `tune` chose for β = 8 and L = 64.
    **{"L": 64, "L_d": 2, "n_defects": 11, "n_step": 512, "schedule": "local"},
    "levels": [
        {"margin": margin, "every": every, "n_or": n_or}
        for margin, every, n_or in ((0, 1, 0), (1, 4, 1), (3, 16, 2), (7, 64, 2))
    ],
    "friction": [0.914, 1.0, 0.881, 0.459, 0.186, 0.118, 0.069, 0.031, 0.032, 0.023, 0.011],
}
CASES: dict[str, tuple[Setup, int]] = {
    "u1, local": (shipped("u1", **_GLOBAL | _U1_AS_TUNED), 3000),
    "sun, global": (
        shipped("u1", **_GLOBAL, model="sun", N=3, beta=5.9, L=4, L_d=2, n_step=20),
        800,
    ),
    "cpn, in β": (shipped("beta", **_GLOBAL, L=8, n_step=20), 600),
    "cpn, global": (shipped("demo", **_GLOBAL, L=16, L_d=4, n_step=40), 800),
    "u1, global": (shipped("u1", **_GLOBAL, n_step=40), 1000),
    "cpn, local": (shipped("tuned_n21_evolutions", L=32, n_defects=1, n_step=1080), 800),
    "sun, local": (shipped("su3_evolutions", **_GLOBAL, L=8, L_d=3, n_or=1, n_step=432), 500),
}
"""The evolutions, and how many pairs of them are tried."""


def main(args: Namespace) -> None:
    for name, (setup, pairs) in CASES.items():
        with_communicator(1, partial(_measure, name, setup, pairs, args.training))


def _measure(name: str, setup: Setup, pairs: int, seconds: float, comm: Communicator) -> None:
    trainer = Trainer(comm, setup)
    began = sum(os.times()[:4])
    trainer.measure(seconds)
    knots, network = trainer.fit()
    spent = sum(os.times()[:4]) - began
    trained = setup.changed(flow=max(knots, network, key=lambda fitted: fitted.gain).flow)
    start = PriorChain(TrainingTask(trained, None, 1000)).advance(100)
    gain = Gain.of(compare(TrainingTask(trained, start, 1001), least=pairs))
    print(
        f"  {name:<12} Var W {gain.variances[0]:.3g} falls by {gain.shown(gain.at_equal_steps)} at "
        f"equal n_step, and by {gain.shown(gain.at_equal_time)} at equal core time.\n"
        f"{'':15}Held out: knots {knots.gain:.2f}, network {network.gain:.2f}. Training took "
        f"{spent:.0f} core seconds.\n{'':15}{gain.verdict(spent)}",
        flush=True,
    )
