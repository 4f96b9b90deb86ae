"""The integer charge and the scales, from made-up flows with known answers."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.summary import all_obs, summarise
from tests.analysis import synthetic
from tests.analysis.test_coverage import assert_covers
from tests.helpers import assert_agrees, command, exported

ALPHA, T = 1.25, np.linspace(0, 4, 21)
SUN = {"model": "sun", "N": 3, "L": (4,), "gradient_flow": 4.0}


def flows(seed=0, noise=0.05, **options):
    """In the target, t²⟨E⟩ = 0.05 t², and ⟨Q_flow²⟩ = ⟨Q²⟩ t² / 16. Also the true charges."""
    data, rng = synthetic.columns(seed, **options), np.random.default_rng([seed, 1])
    Q, work = data["Q"], data["W"] - synthetic.DELTA_F + 0.15  # Its reweighted mean is 0.
    clover = Q / ALPHA + noise * rng.standard_normal(Q.shape)
    data["E_flow"] = 0.05 * (1 + work[..., None] + 0 * T)
    return data | {"Q_clover": clover, "Q": np.rint(clover), "Q_flow": Q[..., None] * T / 4}, Q


def exact(N):
    t0_squared = {3: 6, 2: 6 * 9 / 16}[N]
    found = {"t0": t0_squared**0.5, "w0": (t0_squared / 2) ** 0.25}
    return found | {
        name: t0_squared * synthetic.Q2 / d for name, d in [("t0sq_chi", 100), ("Q2_t0", 16)]
    }


def test_the_fitted_charge_replaces_the_stored_one_everywhere():
    data, Q = flows(length=300)
    assert (data["Q"] != Q).mean() > 0.1
    results = ne_mpi.analyze(synthetic.stored("run", data, **SUN))
    assert results.as_dict()["alpha"] == approx(ALPHA, abs=0.01)
    assert not results.warnings
    assert results["Q2"].value == approx(np.average(Q**2, weights=np.exp(-393 - data["W"])))
    assert list(ne_mpi.load("run", discard=290)["Q"]) == list(Q[:, 290:].flat)
    assert [float(row["Q"]) for row in csv.DictReader(exported().splitlines())] == list(Q.flat)


def test_the_scales_and_their_errors_cover():
    found = {name: [] for name in exact(3)}
    for seed in range(100):
        sample = synthetic.as_sample(flows(seed, length=400, chains=2, tau=2)[0], **SUN)
        ensemble = Ensemble([sample])
        obs = all_obs([sample], ensemble)
        for name, estimates in found.items():
            estimates.append(ensemble.estimate(obs[name]))
    for name, value in exact(3).items():
        assert_covers(found[name], value, name)


def test_the_scales_of_another_group_from_two_runs():
    samples = [synthetic.as_sample(flows(seed)[0], seed, **SUN | {"N": 2}) for seed in (0, 1)]
    results = summarise(samples)
    for name, value in exact(2).items():
        assert_agrees(results[name], value, what=name, ceiling=0.04 * value)


@pytest.mark.parametrize(
    ("noise", "time", "words"), [(0.3, 4.0, "ambiguous"), (0.05, 2.0, "before it reaches t0.")]
)
def test_too_little_smoothing_is_pointed_out(noise, time, words):
    sample = synthetic.as_sample(flows(noise=noise)[0], **SUN | {"gradient_flow": time})
    (warning,) = summarise([sample]).warnings
    assert words in warning


def test_the_report_needs_no_kernel_and_shows_the_smoothing():
    synthetic.stored("run", flows(length=2, chains=2)[0], **SUN | {"method": "periodic"})
    script = "import sys, ne_mpi; ne_mpi.report('run', output='.'); print(*sys.modules)"
    assert "numba" not in command(script, program=(sys.executable, "-c")).stdout.split()
    assert all(Path(f"run01_run_{name}.pdf").is_file() for name in ("t2E", "Q_clover"))
