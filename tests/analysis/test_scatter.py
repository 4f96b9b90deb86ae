"""Local moves at large N: do the quoted errors match the scatter of independent runs?"""

import numpy as np
import pytest
from scipy.stats import chi2

import ne_mpi
from tests.helpers import assert_agrees

RUNS = 50
POINT = {"N": 21, "beta": 0.65, "L": 56, "precision": "single", "cooling_steps": 1}
MOVES = {
    "method": "ncmc",
    "L_d": 4,
    "n_step": 45,
    "n_hold": 20,
    "levels": [
        {"margin": 0, "every": 1, "n_or": 0},
        {"margin": 1, "every": 3, "n_or": 0},
        {"margin": 3, "every": 9, "n_or": 1},
    ],
    "hold_levels": [{"margin": 2, "every": 1, "n_or": 9}, {"margin": 4, "every": 2, "n_or": 99}],
    "n_relax": 2,
    "n_therm": 300,
    "n_ev": 1500,
    "chains": 1,
}
PERIODIC = {"method": "periodic", "n_relax": 4, "n_therm": 2000, "n_ev": 30_000, "chains": 1}


def analysed(keys, seed):
    assert ne_mpi.run(POINT | keys, seed=seed, output=f"run{seed}", workers=1)
    return ne_mpi.analyze(f"run{seed}")


@pytest.mark.validation
def test_errors_match_the_scatter_and_xi_matches_the_periodic_chain():
    runs = [analysed(MOVES, seed) for seed in range(1, RUNS + 1)]
    periodic = analysed(PERIODIC, seed=0)
    lowest, highest = np.sqrt(chi2.ppf([0.001, 0.999], RUNS - 1) / (RUNS - 1))
    ratios = {}
    means = {}
    for name in ("xi", "G0", "energy", "Q2"):
        values, errors = np.array([results[name] for results in runs]).T
        scatter = values.std(ddof=1)
        ratios[name] = scatter / np.sqrt(np.mean(errors**2))
        means[name] = values.mean(), scatter / np.sqrt(RUNS)
        print(f"{name}: {means[name]}, scatter / error {ratios[name]:.2f}; {periodic[name]}")
    assert all(lowest < ratio < highest for ratio in ratios.values()), ratios
    assert_agrees(means["xi"], *periodic["xi"], ceiling=0.02)
