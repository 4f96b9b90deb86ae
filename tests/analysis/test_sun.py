"""The integer charge and the scales, from made-up flows with known answers."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.quantities import quantities
from ne_mpi.analysis.summary import summarise
from tests.analysis import synthetic
from tests.analysis.test_coverage import assert_covers
from tests.helpers import assert_agrees, command, exported

ALPHA, T = 1.25, np.linspace(0, 4, 21)
SUN = {"model": "sun", "N": 3, "L": (10,), "gradient_flow": 4.0}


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
        obs = quantities(ensemble)
        for name, estimates in found.items():
            estimates.append(ensemble.estimate(obs[name]))
    for name, value in exact(3).items():
        assert_covers(found[name], value, name)


def test_the_scales_of_another_group_from_two_runs():
    samples = [synthetic.as_sample(flows(seed)[0], seed, **SUN | {"N": 2}) for seed in (0, 1)]
    results = summarise(samples)
    for name, value in exact(2).items():
        assert_agrees(results[name], value, what=name, ceiling=0.04 * value)


def results_of(data=None, **keys):
    return summarise([synthetic.as_sample(data or flows(length=100)[0], **SUN | keys)])


def test_runs_that_stored_the_flow_at_other_times_combine():
    data = flows(1)[0]
    sparse = data | {name: data[name][..., ::2] for name in ("E_flow", "Q_flow")}
    samples = [synthetic.as_sample(own, k, **SUN) for k, own in enumerate((flows()[0], sparse))]
    results = summarise(samples)
    assert_agrees(results["t0"], 6**0.5, ceiling=0.02)
    assert_agrees(results["spacing"], 0.167 / 6**0.25, ceiling=5e-4)


def test_a_coarse_lattice_has_an_ambiguous_charge_and_an_unsmoothed_one_has_none():
    (warning,) = summarise([synthetic.as_sample(flows(noise=0.3)[0], **SUN)]).warnings
    assert "ambiguous" in warning
    rough = flows(noise=0.25)[0]
    assert "too rough" in results_of(rough | {"Q_clover": 0.7 * rough["Q_clover"]}).withheld["Q2"]
    assert "too rough" in results_of(gradient_flow=0.3).withheld["chi"]


@pytest.mark.parametrize(
    ("keys", "words", "spared"),
    [
        ({"gradient_flow": 2.0}, "before it reaches t0", ["w0"]),
        ({"L": (8,)}, "too small", []),
        ({"L": (6, 12, 12, 12)}, "hot", ["chi_over_T4"]),
        ({"L": (6, 12, 12, 12), "gradient_flow": 2.0}, "hot", []),
        ({"gradient_flow": 30.0}, "too few times", []),
    ],
)
def test_a_scale_needs_a_large_cold_box_and_a_flow_that_resolves_it(keys, words, spared):
    results = results_of(**keys)
    assert all(words in results.withheld[name] for name in ("t0", "t0sq_chi", "spacing", "Q2_t0"))
    assert all(name in results for name in ("chi", "energy", *spared))
    assert ("w0" in results) == ("w0" in spared)


def test_a_frozen_charge_spoils_the_scales_once_they_are_precise_enough():
    def frozen(length):
        return results_of(flows(length=length)[0] | {"Q_clover": np.zeros((4, length))})

    assert "t0" in frozen(10)
    assert "sectors that the run has missed" in frozen(1000).withheld["t0"]
    assert "energy" in frozen(1000)


@pytest.mark.parametrize(
    ("N", "beta", "plaquette", "is_wrong"),
    [(10, 70.38, 0.4062, True), (10, 70.38, 0.5489, False), (10, 60, 0.32, False)],
)
def test_the_strong_side_of_the_bulk_transition_is_no_result_beyond_it(
    N, beta, plaquette, is_wrong
):
    data = flows(length=100)[0]
    results = results_of(data | {"plaquette": data["energy"] - 0.7 + plaquette}, N=N, beta=beta)
    reasons = [results.withheld.get(name, "") for name in ("plaquette", "chi")]
    assert ["wrong phase" in reason for reason in reasons] == [is_wrong] * 2


def test_the_results_at_finite_temperature():
    data = flows(length=2000)[0]
    data["polyakov_abs"] = np.random.default_rng(2).uniform(0, 0.12, data["Q"].shape)
    results = results_of(data, L=(4, 10, 10, 10))
    assert results["chi_over_T4"].value == approx(4**4 * results["chi"].value)
    assert_agrees(results["polyakov_susceptibility"], 1000 * 0.12**2 / 12, ceiling=0.02)
    assert "chi_over_T4" not in results_of(data)


def test_the_report_needs_no_kernel_and_shows_the_smoothing():
    synthetic.stored("run", flows(length=2, chains=2)[0], **SUN | {"method": "periodic"})
    script = "import sys, ne_mpi; ne_mpi.report('run', output='.'); print(*sys.modules)"
    assert "numba" not in command(script, program=(sys.executable, "-c")).stdout.split()
    assert all(Path(f"run01_run_{name}.pdf").is_file() for name in ("t2E", "Q_clover"))
