"""Twists, open boundaries, Wilson loops and arrays, from made-up columns with known answers."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.models.sun.figures import plots
from ne_mpi.analysis.models.sun.wilson_loops import improved_distances
from ne_mpi.analysis.summary import summarise
from tests.analysis import synthetic
from tests.analysis.test_fits import store
from tests.analysis.test_sun import ALPHA, SUN, T, flows
from tests.helpers import assert_agrees

COOLED = {"model": "sun", "N": 3, "L": (16,), "cooling_steps": 2}
SIGMA, COULOMB = 0.055, 0.26
R0 = ((1.65 - COULOMB) / SIGMA) ** 0.5
PUBLISHED_R_I = [1.358, 2.277, 3.312, 4.359, 5.393, 6.414]


def results_of(data, **keys):
    return summarise([synthetic.as_sample(data, **keys)])


def pair(entry):
    return entry["value"], entry["error"]


def figures_of(data, **keys):
    sample = synthetic.as_sample(data, **keys)
    return {plot.name for plot in plots(summarise([sample]), Ensemble([sample]))}


@pytest.mark.parametrize(("N", "n23", "offset"), [(3, 1, 1 / 3), (3, 2, -1 / 3), (2, 1, 0.5)])
def test_a_twist_gives_fractional_sectors(N, n23, offset):
    data, rng = synthetic.columns(length=200), np.random.default_rng(1)
    Q = offset - np.sign(offset) * (rng.random(data["Q"].shape) < abs(offset))
    data["Q_clover"] = Q / ALPHA + 0.02 * rng.standard_normal(Q.shape)
    results = results_of(data, **COOLED | {"N": N, "twist": (1, 0, 0, 0, 0, n23)})
    assert results.details["alpha"] == approx(ALPHA, abs=0.01)
    assert list(results.P_Q) == approx(np.unique(Q))
    assert_agrees(results.P_Q[offset], 1 - abs(offset), ceiling=0.03)
    assert f"{offset:.6g}" in results.as_dict()["P_Q"]
    assert not results.warnings


def between_open_ends(seed=0, mean=0.0, length=500):
    """Each q is the sum of two neighbouring sources, so Σ C(d) is 4 times their variance."""
    data = synthetic.columns(seed, length)
    sources = 0.02 * np.random.default_rng([seed, 1]).standard_normal((*data["Q"].shape, 17))
    q = sources[..., 1:] + sources[..., :-1] + mean
    q[..., [0, 15]] *= 2
    return (
        data
        | {"Q_slices": q, "E_slices": 1 + q, "E_clover": 1 + q[..., 4:12].mean(axis=-1)}
        | {"Q_clover": q.sum(axis=-1)}
    )


@pytest.mark.parametrize(("theta", "mean"), [(0.0, 0.0), (2.0, 0.02)])
def test_open_boundaries_take_chi_from_the_middle_slices(theta, mean):
    data = between_open_ends(mean=mean)
    results = results_of(data, **COOLED, boundary="open", theta=theta)
    assert_agrees(results["chi"].scaled(16**3), 4 * 0.02**2, ceiling=1e-4)
    assert results["Q"].value == approx(
        np.average(data["Q_clover"], weights=np.exp(-393 - data["W"]))
    )
    assert not {"b2", "alpha"} & results.as_dict().keys()
    assert not results.P_Q
    assert not results.warnings
    assert results.details["chi_distance"] == 6
    updates_per_row, ess = 2, np.exp(-0.3)
    assert_agrees(results["cost_updates"], updates_per_row / ess, ceiling=1.5)
    assert_agrees(pair(results.details["E_slices"][0]), 1 + 2 * mean, ceiling=0.002)


def test_a_correlator_that_outlasts_the_middle_slices_gives_no_chi():
    data = between_open_ends(length=100)
    data["Q_slices"] += data["Q"][..., None]
    assert "has not settled" in results_of(data, **COOLED, boundary="open").withheld["chi"]


@pytest.mark.parametrize(("decay", "is_flat"), [(0.1, True), (0.45, False)])
def test_ends_that_reach_the_middle_slices_leave_no_mean(decay, is_flat):
    data = between_open_ends(length=100)
    x = np.minimum(np.arange(16), np.arange(16)[::-1])
    noise = 0.01 * np.random.default_rng(3).standard_normal(data["Q_slices"].shape)
    data["plaquette_slices"] = 0.52 - 0.15 * decay**x + noise
    data["plaquette"] = data["plaquette_slices"][..., 4:12].mean(axis=-1)
    results = results_of(data, **COOLED, boundary="open")
    assert (abs(data["plaquette"].mean() - 0.52) < 7e-4) == is_flat
    assert ("no flat middle" not in results.withheld.get("plaquette", "")) == is_flat
    assert "E_slices" in results.details


def test_chi_along_the_smoothing_is_at_the_stored_times():
    data, _ = flows(length=300)
    times = 4 * (T / 4) ** 2
    data["t_flow"] = times + 0 * data["Q_flow"]
    results = results_of(data, **SUN)
    assert [point["t"] for point in results.details["chi_flow"]] == approx(times)
    assert_agrees(pair(results.details["chi_flow"][10]), synthetic.Q2 / 400, ceiling=6e-4)
    assert_agrees(results["t0"], 6**0.5, ceiling=0.03)

    data["Q_clover_cooling"] = data.pop("Q_flow")[..., ::10] + 3
    del data["E_flow"]
    curve = results_of(data, **COOLED, theta=1.0).details["chi_cooling"]
    assert [point["step"] for point in curve] == [0, 1, 2]
    assert_agrees(pair(curve[2]), synthetic.Q2 / 100, ceiling=3e-3)


def test_the_improved_distances():
    assert list(improved_distances(7, 0.0).values()) == approx(PUBLISHED_R_I, abs=1e-3)
    # Without artefacts of order a², r_I² tends to the continuum's r (r - 1).
    assert improved_distances(12, -1 / 12)[12] == approx(132**0.5, abs=2e-3)


def with_loops(seed=0, R=7, T=6, noise=0.0002, length=100, excited=2, gap=4.5):
    """F(r_I) = σ + e / r_I² exactly. An excited state spoils t = 1, and the noise is correlated."""
    data, _ = flows(seed, length=length)
    rng = np.random.default_rng([seed, 2])
    V = np.cumsum([0.4, *(SIGMA + COULOMB / np.array(PUBLISHED_R_I) ** 2)])[:R, None]
    r, t = np.indices((R, T)) + 1
    exact = np.exp(-V * t) * (1 + excited * r * np.exp(-gap * t))
    shape = (*data["Q"].shape, R, T)
    scatter = rng.standard_normal(shape) + rng.standard_normal((*shape[:2], 1, 1))
    return data | {"wilson_loops": exact + noise * scatter}, V[:, 0]


def test_the_static_potential_and_its_scales():
    data, V = with_loops()
    results = results_of(data, **SUN, wilson_loops=(7, 6))
    assert not results.warnings
    for point, exact in zip(results.details["potential"], V, strict=True):
        assert_agrees(pair(point), exact, ceiling=0.03)
    assert_agrees(results["r0"], R0, ceiling=0.06)
    assert_agrees(results["string_tension"], SIGMA, ceiling=0.002)
    assert_agrees(results["t0_over_r0sq"], 6**0.5 / R0**2, ceiling=0.004)
    assert_agrees(results["chi_over_sigmasq"], synthetic.Q2 / 100 / SIGMA**2, ceiling=1.5)
    assert_agrees(results["r0_4_chi"], synthetic.Q2 / 100 * R0**4, ceiling=3)
    assert results["w0sq_over_t0"].value == approx(0.5**0.5)  # Their fluctuations cancel.


def test_excited_states_that_the_next_value_cannot_show_stay_within_the_error():
    """The earlier of two agreeing values would be low by over three errors on average."""
    runs = [with_loops(seed, excited=0.02, gap=0.8)[0] for seed in range(4)]
    values, errors = np.transpose([results_of(data, **SUN)["r0"] for data in runs])
    assert errors.max() < 0.15
    assert abs(np.mean((values - R0) / errors)) < 2


def test_a_long_string_gets_time_for_its_excited_states():
    forces = results_of(with_loops(excited=0)[0], **SUN).details["force"]
    assert [force["t"] > r / 2 for r, force in enumerate(forces, 2)] == [True] * 6


def test_the_short_distances_do_not_pull_r0():
    """The running coupling bends r²F there, where it is known best. Here F is 0.02 too large."""
    data, _ = with_loops(R=6)
    t = 1 + np.arange(6)
    for r in (1, 2, 3):
        data["wilson_loops"][..., r:, :] *= np.exp(-0.02 * t)
    assert_agrees(results_of(data, **SUN)["r0"], R0, ceiling=0.06)


@pytest.mark.validation
def test_the_errors_of_r0_and_the_string_tension_cover():
    found = [results_of(with_loops(seed)[0], **SUN) for seed in range(100)]
    for name, exact in (("r0", R0), ("string_tension", SIGMA)):
        pulls = np.array([(results[name].value - exact) / results[name].error for results in found])
        print(f"{name}: pulls {pulls.mean():.2f} ± {pulls.std():.2f}")
        assert_agrees((pulls.mean(), 0.1), 0, ceiling=0.1)
        assert_agrees((pulls.std(), 200**-0.5), 1, ceiling=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"R": 5}, "short of 1.65"), ({"T": 2}, "too small"), ({"noise": 0.3}, "too noisy")],
)
def test_poor_loops_give_a_reason_and_no_number(options, words):
    results = results_of(with_loops(**options)[0], **SUN)
    assert not {"r0", "string_tension", "r0_4_chi"} & set(results)
    assert words in results.withheld["r0"]


def test_runs_with_loops_of_different_sizes_still_combine():
    runs = [
        synthetic.as_sample(with_loops(seed, R)[0], seed, **SUN, wilson_loops=(R, 6))
        for seed, R in enumerate((6, 7))
    ]
    results = summarise(runs)
    assert "differ in their wilson_loops" in results.withheld["r0"]
    assert "t0" in results


def test_a_users_array_is_reweighted_element_by_element():
    data = synthetic.columns(length=300)
    work = data["W"] - synthetic.DELTA_F + 0.15  # Its reweighted mean is 0, its plain one 0.3.
    data["table"] = work[..., None, None] + np.arange(6).reshape(2, 3)
    data["table_im"] = -data["table"]
    data["table_im"][0, 0, 0, 0] = np.nan
    found = results_of(data, observables=("mine:table",)).as_dict()
    assert_agrees(pair(found["table"][1][0]), 3, ceiling=0.03)
    assert_agrees(pair(found["table_im"][0][2]), -2, ceiling=0.03)
    assert json.dumps(found["table_im"][0][0], allow_nan=False) == '{"value": null, "error": null}'


def test_each_curve_has_its_figure():
    assert figures_of(with_loops()[0], **SUN) >= {"chi_flow", "potential", "force"}
    names = figures_of(between_open_ends(length=1), **COOLED, boundary="open")
    assert names == {"Q_clover", "chi_by_distance", "Q_slices", "E_slices"}


@pytest.mark.slow
def test_the_report_of_a_campaign_over_beta_has_the_scales_in_order_and_the_fit(cli):
    for seed, beta in enumerate((6.4, 6.0, 6.2)):
        store(f"all/run{seed}", beta, seed)
    cli("report", "all", "-o", "report")
    scales = Path("report/index.html").read_text().split("in order of β")[1]
    assert all(f"<th>{name}</th>" in scales for name in ("t0", "w0", "L/√t0", "t0²χ"))
    assert scales.index("all/run1") < scales.index("all/run2") < scales.index("all/run0")
    limit = cli("fit", "continuum", "all").out.split("\nt0²χ")[1].split()[0]
    assert f"<td>t0²χ</td><td>{limit}</td>" in scales
    assert Path("report/continuum_t0sq_chi.pdf").is_file()
