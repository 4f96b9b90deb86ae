"""Two exactly solved models: U(1), and the rotor of the docs as a user's own model."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ive

import ne_mpi
from tests.helpers import ROOT, assert_results, command, exported, mpirun, run

FINE = {"model": "u1", "beta": 8, "L": 16, "L_d": 4, "n_therm": 500, "n_relax": 10, "chains": 2}
COARSE = FINE | {"beta": 3, "L": 8, "L_d": 2, "n_relax": 4}
KNOWN = {8: (-24.232417, 0.870058, 0.935235), 3: (-3.170618, 0.707843, 0.809986)}


def distribution(beta, volume, theta=0):
    """Q and P(Q), from independent angles whose sum is 2π Q."""
    angle = (np.arange(4000) + 0.5) * 2 * np.pi / 4000 - np.pi
    weight = np.exp(beta * np.cos(angle) + theta * np.sin(angle) / (2 * np.pi))
    k, Q = np.arange(-1500, 1501) / 200, np.arange(-20, 21)
    transform = np.exp(1j * k[:, None] * angle) @ weight / weight.sum()
    P = (np.exp(-2j * np.pi * Q[:, None] * k) @ transform**volume).real
    return Q, P / P.sum()


def solution(beta, volume, n_open, theta=0):
    """ΔF, and the moments of Q."""
    Q, P = distribution(beta, volume, theta)
    ratios = ive(np.arange(-50, 51), beta) / ive(0, beta)
    delta_F = -n_open * (np.log(ive(0, beta)) + beta) - np.log((ratios**volume).sum())
    return {"delta_F": (delta_F,), "Q": (P @ Q,), "Q2": (P @ Q**2,)}


def known(point):
    values = KNOWN[point["beta"]]
    return {name: (x,) for name, x in zip(("delta_F", "Q2", "plaquette"), values, strict=True)}


@pytest.mark.parametrize("point", [FINE, COARSE])
def test_the_solution_gives_the_known_values(point):
    found = solution(point["beta"], point["L"] ** 2, point["L_d"])
    assert found["delta_F"] + found["Q2"] == pytest.approx(KNOWN[point["beta"]][:2], abs=1e-5)


@pytest.mark.parametrize(
    ("point", "changes"),
    [
        (FINE, {"n_step": 40, "hierarchy": [{"margin": 1, "repeats": 1}]}),
        (FINE, {"schedule": "local", "n_step": 640, "precision": "single"}),
        (FINE, {"schedule": "local", "n_step": 640, "n_defects": 2, "L_d": 2}),
        (COARSE, {"n_step": 10}),
    ],
)
def test_u1_through_evolutions(point, changes, length):
    assert_results(run(**point | changes, n_ev=length(1000, 6000)), known(point))


@pytest.mark.parametrize("point", [FINE, COARSE])
def test_u1_through_tempering(point, length):
    changes = {"method": "ptbc", "n_replicas": 6, "replicas": "tuned", "n_relax": 2, "L_d": 2}
    changes["hierarchy"] = [{"margin": 1, "repeats": 2}]
    expected = {name: value for name, value in known(point).items() if name != "delta_F"}
    details = assert_results(run(**point | changes, n_ev=length(1400, 10_000)), expected).details
    assert max(details["swap_rate"]) - min(details["swap_rate"]) < 0.1
    assert details["round_trips"] > 50


def test_u1_with_imaginary_theta(length):
    expected = solution(3, 64, 0, theta=1.5)
    del expected["delta_F"]
    assert_results(run(**COARSE, theta=1.5, n_ev=length(600, 6000)), expected)


def test_the_periodic_chain_is_frozen_at_the_fine_coupling():
    results = ne_mpi.analyze(run(**FINE, method="periodic", n_ev=600))
    assert "frozen" in results.withheld["Q2"]


def test_a_model_of_ones_own_gets_mpi_resuming_and_analysis(monkeypatch):
    for path in (ROOT / "docs/example").glob("rotor.*"):
        shutil.copy(path, ".")
    command("rotor.yaml", "--set", "n_ev=50", "--set", "output=whole", "--workers", 1)
    command("rotor.yaml", "--set", "n_ev=20", "--workers", 2)
    command("rotor.yaml", launcher=mpirun(2))
    assert set(exported("whole").splitlines()) < set(exported("runs/rotor").splitlines())

    Path("rotor.py").write_text("raise SystemExit('reading a run has imported its model')")
    monkeypatch.syspath_prepend(".")
    assert 0 < assert_results("runs/rotor", solution(2, 32, 1))["magnetisation"].value < 1
    assert ne_mpi.status("runs/rotor").state == "complete"
    assert ne_mpi.report("runs/rotor", output="report").exists()
    with pytest.raises(ne_mpi.InputError, match="never imports"):
        ne_mpi.measure(next(Path("runs/rotor/checkpoints").iterdir()))
    assert "rotor" not in sys.modules
