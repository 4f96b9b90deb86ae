"""The core time until a tiny ⟨Q²⟩ is known to 1%, with a bias and without."""

import tempfile
from argparse import Namespace
from typing import Any

import ne_mpi
from benchmarks.timing import CONFIGS

EXACT = 1.21725e-4
CHAINS: dict[str, dict[str, Any]] = {
    "ptbc": {"n_ev": 4000, "n_relax": 2, "L_d": 3, "n_replicas": 10, "replicas": "tuned"},
    "ncmc": {"n_ev": 2500, "n_relax": 5, "n_step": 60, "c_prior": 0},
    "periodic": {"n_ev": 8000, "n_relax": 1},
}
SPINS = {"model": "cpn", "N": 10, "beta": 0.7, "L": 12, "n_step": 60, "n_relax": 10}
SPINS |= {"friction": [0.89, 0.99, 0.68, 0.37, 0.2, 0.13, 0.1, 0.085, 0.07, 0.06, 0.055]}


def measured(**changes: Any) -> tuple[Any, float]:
    """The results, and the core seconds of one evolution or measurement."""
    with tempfile.TemporaryDirectory() as folder:
        ne_mpi.run(CONFIGS / "multicanonical.yaml", workers=1, chains=1, output=folder, **changes)
        run = ne_mpi.load(folder)
        return ne_mpi.analyze(folder), (run["seconds"] + run["prior_seconds"])[1:].mean()


def time_to_one_percent(what: str, exact: float | None = EXACT, **changes: Any) -> float:
    results, each = measured(**changes)
    Q2 = results["Q2"]
    seconds = each * results.n_ev * (100 * Q2.error / (exact or Q2.value)) ** 2
    print(f"  {what:<38} ⟨Q²⟩ = {Q2!s:<14} {seconds:8.0f} s", flush=True)
    return float(seconds)


def main(args: Namespace) -> None:
    print(f"  U(1), exactly {EXACT}")
    for L_d in (2, 4, 8):
        what = f"evolutions, L_d = {L_d}"
        biased = time_to_one_percent(f"{what}, bias", L_d=L_d, n_ev=3000)
        plain = time_to_one_percent(f"{what}, no bias", L_d=L_d, n_ev=10_000, multicanonical="none")
        print(f"    {plain / biased:.0f} times sooner")
    for method, changes in CHAINS.items():
        biased = time_to_one_percent(f"{method}, bias", method=method, **changes)
        # Without a bias these see no charge in hours. Independent measurements are their limit.
        _, each = measured(method=method, multicanonical="none", **changes | {"n_ev": 300})
        plain = each * 100**2 / EXACT
        print(f"    without it over {plain:.0f} s: at least {plain / biased:.0f} times sooner")
    print("  CP(9)")
    biased = time_to_one_percent("evolutions, bias", None, **SPINS, n_ev=1500)
    plain = time_to_one_percent(
        "evolutions, no bias", None, **SPINS, n_ev=3000, multicanonical="none"
    )
    print(f"    {plain / biased:.0f} times sooner")
