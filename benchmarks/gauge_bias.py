"""The core time until a ⟨Q²⟩ near 10⁻³ in SU(3) is known to 10%, with a bias and without.

Without a bias that would take hours, and it is the same few charged fields that set the time.

- The periodic chain needs 100 / ⟨Q²⟩ independent measurements. Its τ_int follows from how long
  charged fields stay charged, and the biased run supplies those.
- Evolutions need at least 100 charged results, so we count how often they give one.

Both are lower bounds: they leave out charges that return, and the spread of the weights.
"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gamma

import ne_mpi
from benchmarks.runs import runs_folder
from benchmarks.timing import CONFIGS, interleaved, shipped, timer
from ne_mpi.analysis.sample import load_sample
from ne_mpi.config.building import build_model
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.sampling.schedules import region_updates

CONFIG = "su3_multicanonical"
_SAMPLES_FOR_TEN_PERCENT = 100
_CHARGED_FIELDS = {"n_ev": 600, "n_relax": 40, "save": ["configurations"], "seed": 2}
_EVOLUTIONS: dict[str, dict[str, Any]] = {
    "L_d = 2": {"L_d": 2, "n_step": 1296, "n_ev": 1000},
    "L_d = 4": {"L_d": 4, "n_step": 10368, "n_ev": 100},
}


def run(output: Path, **changes: Any) -> Path:
    ne_mpi.run(CONFIGS / f"{CONFIG}.yaml", workers=1, output=str(output), **changes)
    return output


def with_the_bias(folder: Path) -> tuple[float, float]:
    """⟨Q²⟩, and the seconds. Those of the pilot count once, however long the run is."""
    output = run(folder / CONFIG)
    results = ne_mpi.analyze(output)
    rows = ne_mpi.load(output)
    sampling = (rows["seconds"] + rows["prior_seconds"]).sum()
    visits = rows["visits"].sum() + rows["prior_visits"].sum()
    learned = load_sample(output, 0).setup.bias.learned
    pilot = float(sampling * learned.visits / visits)
    Q2 = results["Q2"]
    if not Q2.error:
        raise SystemExit("The biased run is too short for an error.")
    seconds = pilot + sampling * _SAMPLES_FOR_TEN_PERCENT * (Q2.error / Q2.value) ** 2
    print(f"  with the bias: ⟨Q²⟩ = {Q2}, {seconds:.0f} s, of which the pilot {pilot:.0f} s")
    return Q2.value, float(seconds)


def periodic_chain(folder: Path, Q2: float, n_or: int, rounds: int) -> float:
    potential = str(folder / CONFIG / "inputs/potential.dat")
    source = ne_mpi.load(run(folder / "charged", multicanonical=potential, **_CHARGED_FIELDS))
    setup = shipped(CONFIG, multicanonical="none")
    model: Any = build_model(setup)
    rng = np.random.default_rng(0)
    update = region_updates([WHOLE], n_or, 1.0)

    def lifetime(field: np.ndarray) -> int:
        updates = 0
        while abs(model.measure(model.copy(field))["Q_clover"]) > 0.5:
            model.sweep(field, setup.theory.beta, update, rng)
            updates += 1
        return updates

    lifetimes = np.array([lifetime(model.unpack(s.field)) for s in source.configurations()])
    weights = source.weights[lifetimes > 0]
    lifetimes = lifetimes[lifetimes > 0]
    mean = np.average(lifetimes, weights=weights)
    print(f"  {len(lifetimes)} charged fields last {mean:.1f} more updates on average")

    field = model.unpack(next(iter(source.configurations())).field)
    timers = {
        "update": timer(lambda: model.sweep(field, setup.theory.beta, update, rng)),
        "measurement": timer(lambda: model.measure(model.copy(field))),
    }
    t = {name: np.median(seconds) for name, seconds in interleaved(timers, rounds).items()}

    def seconds_with(n_relax: int) -> float:
        """2 τ_int is 1 plus twice the later measurements that still see the same charge."""
        two_tau = 1 + 2 * np.average((lifetimes - 1) // n_relax, weights=weights)
        each = n_relax * t["update"] + t["measurement"]
        return float(_SAMPLES_FOR_TEN_PERCENT / Q2 * two_tau * each)

    return min(map(seconds_with, range(1, 100)))


def evolutions(output: Path, **keys: Any) -> float:
    keys |= {"multicanonical": "none", "method": "jarzynski", "schedule": "local"}
    keys |= {"n_or": 4, "n_relax": 4}
    rows = ne_mpi.load(run(output, **keys))
    charged = np.count_nonzero(abs(rows["Q_clover"]) > 0.5)
    at_most = gamma.ppf(0.84, charged + 1)  # One σ above, for a Poisson count.
    print(f"  {charged} of {len(rows)} evolutions end charged, and Var W = {rows['W'].var():.1f}")
    return float(
        _SAMPLES_FOR_TEN_PERCENT / at_most * (rows["seconds"] + rows["prior_seconds"]).sum()
    )


def main(args: Namespace) -> None:
    with runs_folder(args) as folder:
        Q2, biased = with_the_bias(folder)
        others = {
            f"the periodic chain with n_or = {n_or}": periodic_chain(folder, Q2, n_or, args.rounds)
            for n_or in (1, 4)
        }
        for name, keys in _EVOLUTIONS.items():
            others[f"evolutions with {name}"] = evolutions(folder / f"L_d={keys['L_d']}", **keys)
    for name, seconds in others.items():
        print(f"  {name}: over {seconds:.0f} s, so the bias is {seconds / biased:.1f} times sooner")
