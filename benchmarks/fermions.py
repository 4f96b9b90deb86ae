"""Core time for an independent Q² in the Schwinger model, against plain HMC.

HMC is too slow to show its τ_int in minutes. So short chains begin at the ends of the evolutions,
with their weights, and give the autocorrelation ρ at one lag. That of a reversible chain falls no
faster than the exponential through this point, which bounds τ_int from below.
"""

import time
from argparse import Namespace
from pathlib import Path

import numpy as np

import ne_mpi
from benchmarks.runs import ratio, runs_folder
from benchmarks.timing import CONFIGS, shipped
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.config.building import build_model
from ne_mpi.sampling.schedules import repeated, update
from ne_mpi.storage.checksummed import read_checksummed

SLICES = 4
LAG = 20


class PlainHMC:
    """The chain of `method: periodic`, with the step that its thermalisation sets."""

    def __init__(self, U: np.ndarray) -> None:
        s = self._setup = shipped("schwinger").changed(method="periodic")
        self._model = build_model(s)
        self._rng = np.random.default_rng(s.sampling.seed)
        self._field = self._model.unpack({"U": U})
        self._advance(s.sampling.n_therm)

    def _advance(self, count: int) -> None:
        sweeps = repeated(update((), self._setup.sampling.n_or, 1.0), count)
        self._model.sweep(self._field, self._setup.theory.beta, sweeps, self._rng)

    def walk(self, U: np.ndarray) -> tuple[float, float, float]:
        """Q after LAG trajectories, the acceptance, and the core seconds of a trajectory."""
        self._field = self._model.unpack(self._model.pack(self._field) | {"U": U})
        began = time.process_time()
        self._advance(LAG)
        seconds = time.process_time() - began
        found = self._model.measure(self._field)
        return found["Q"], found["hmc_acceptance"], seconds / LAG


def _take_turns(output: Path) -> np.ndarray:
    """Extend the run, and walk from its new ends. Return W, Q and the findings of each walk."""
    if output.exists():
        raise SystemExit(f"{output} exists already, and the run must be fresh.")
    hmc = None
    seen = set[Path]()
    rows = []
    for k in range(1, SLICES + 1):
        n_ev = shipped("schwinger").n_ev * k // SLICES
        config = CONFIGS / "schwinger.yaml"
        ne_mpi.run(config, workers=1, n_ev=n_ev, output=str(output), save=["configurations"])
        for path in sorted(set(output.glob("records/*.h5")) - seen):
            seen.add(path)
            ends = read_checksummed(path).arrays
            for W, Q, U in zip(ends["W"], ends["Q"], ends["configuration/U"], strict=True):
                hmc = hmc or PlainHMC(U)
                rows.append((W, Q, *hmc.walk(U)))
    return np.transpose(rows)


def least_tau(weights: np.ndarray, first: np.ndarray, last: np.ndarray) -> Estimate:
    """From 1 - ρ(LAG) = ⟨(last - first)²⟩ / 2 Var, with a jackknife over blocks of the starts."""

    def tau(kept: np.ndarray) -> float:
        w = weights[kept] / weights[kept].sum()
        x = first[kept]
        y = last[kept]
        decay = (1 - w @ (y - x) ** 2 / (2 * w @ (x - w @ x) ** 2)) ** (1 / LAG)
        return float((1 + decay) / (2 * (1 - decay)))

    block = np.arange(len(first)) * 30 // len(first)
    return Estimate(tau(block >= 0), float(np.std([tau(block != k) for k in range(30)]) * 29**0.5))


def main(args: Namespace) -> None:
    with runs_folder(args) as folder:
        W, first, last, acceptance, seconds = _take_turns(folder / "schwinger")
        results = ne_mpi.analyze(folder / "schwinger")
    weights = np.exp(W.min() - W)
    ours = results["cost_seconds"]
    tau, tau2 = (least_tau(weights, first**n, last**n) for n in (1, 2))
    theirs = tau2.scaled(2 * seconds.mean())
    print(
        *(f"  {name} = {results[name]}\n" for name in ("Q2", "pion_mass", "ESS", "tau_int")),
        *(f"  Warning: {warning}\n" for warning in results.warnings),
        f"  evolutions: {ours} core seconds for an independent Q²\n",
        f"  HMC: {1e3 * seconds.mean():.1f} ms a trajectory, acceptance {acceptance.mean():.2f}; "
        f"Q changed in {np.count_nonzero(last != first)} of {len(W)} walks of {LAG}\n",
        f"  HMC, at least: τ_int {tau} of Q and {tau2} of Q², or {theirs} core seconds\n",
        f"  times sooner, at least: {ratio(theirs, ours)}",
        sep="",
    )
