"""The Polyakov loop's susceptibility peaks at the published β_c, as the volume grows."""

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from tests.helpers import assert_agrees, run

BETA = 5.69


def susceptibility(P, action, beta):
    """At a nearby β, by reweighting with exp((β - BETA) Σ Re tr U_p / N)."""
    weights = np.exp((beta - BETA) * (action - action.mean()))
    return np.average((P - np.average(P, weights=weights)) ** 2, weights=weights)


def peak(P, action):
    betas = np.arange(5.66, 5.72, 2e-5)
    return betas[np.argmax([susceptibility(P, action, beta) for beta in betas])]


@pytest.mark.validation
def test_the_peak_moves_to_the_published_beta():
    """The transition is of first order, so the peak's distance from β_c falls as 1 / volume."""
    sides, peaks, errors, heights = np.array([12, 16]), [], [], []
    for side in sides.tolist():
        keys = {"model": "sun", "N": 3, "beta": BETA, "L": [4, side, side, side], "chains": 1}
        keys |= {"method": "periodic", "precision": "single", "n_therm": 500, "n_relax": 4}
        output = run(**keys, cooling_steps=1, n_ev=6000, output=f"side{side}")
        columns = ne_mpi.load(output)
        P, action = columns["polyakov_abs"], 6 * 4 * side**3 * columns["plaquette"]
        height = ne_mpi.analyze(output)["polyakov_susceptibility"]
        assert height.value == approx(side**3 * susceptibility(P, action, BETA), rel=1e-3)
        block = np.arange(len(P)) * 10 // len(P)
        jackknife = [peak(P[block != k], action[block != k]) for k in range(10)]
        peaks.append(peak(P, action))
        errors.append(3 * np.std(jackknife))
        heights.append(height)
        print(
            f"4 × {side}³: the peak is at {peaks[-1]:.4f} ± {errors[-1]:.4f}. At {BETA}: {height}"
        )
    to_limit = np.array([-1, 1]) * sides**3 / np.diff(sides**3)
    limit = to_limit @ peaks, np.linalg.norm(to_limit * errors)
    print(f"The limit is {limit[0]:.4f} ± {limit[1]:.4f}")
    assert_agrees(limit, 5.6924, 0.0002, "β_c", ceiling=0.003)
    assert heights[1].value > heights[0].value
