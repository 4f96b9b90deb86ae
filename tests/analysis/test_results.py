import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.analysis.autocorrelation import pe
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.series import Series
from ne_mpi.analysis.summary import summarise
from tests.analysis import synthetic
from tests.analysis.test_coverage import assert_covers
from tests.helpers import assert_agrees, run

FIXED = ("delta_F", "D_KL", "ESS", "var_W", "energy", "Q", "Q2", "chi", "G0", "xi")


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((0.7312, 0.0061), "0.731(6)"),
        ((-393.041, 0.021), "-393.041(21)"),
        ((2.647e-4, 4e-7), "2.647(4)e-04"),
        ((187.3, 12.2), "187(12)"),
        ((1.5, None), "1.5(?)"),
    ],
)
def test_an_estimate_is_written_as_in_a_paper(estimate, text):
    assert str(Estimate(*estimate)) == text


@pytest.mark.parametrize("arithmetic", ["2 * x", "x * 2", "x + x", "np.float64(2) * x", "x / 2"])
def test_an_estimate_is_no_tuple_to_repeat(arithmetic):
    with pytest.raises(TypeError):
        eval(arithmetic, {"x": Estimate(0.5, 0.1), "np": np})


def test_every_result_of_a_synthetic_run_with_known_answers():
    data = synthetic.columns(length=20_000, tau=4, var_W=0.3)
    # The weights shift a Gaussian that is correlated with the work by minus the covariance.
    data["energy"] += 0.1 * (data["W"] - synthetic.DELTA_F - 0.15)
    results = summarise([synthetic.as_sample(data)])
    ess, rho = np.exp(-0.3), np.exp(-2 / 4) * (4 / synthetic.Q2) ** 2
    expected = {"delta_F": synthetic.DELTA_F, "D_KL": 0.15, "var_W": 0.3, "ESS": ess, "Q": 0}
    expected |= {"energy": 0.67, "chi": synthetic.Q2 / 100, "b2": 1 / 120 / 12 / synthetic.Q2}
    expected["tau_int"] = 0.5 + ess * rho / (1 - np.exp(-2 / 4))
    for name, value in expected.items():
        assert_agrees(results[name], value, what=name, ceiling=0.05)
    assert "chi" in results
    assert "pion_mass" not in results
    assert_agrees(results.P_Q[0], 0.19741, ceiling=0.004)
    assert_agrees(results.rho[1], ess * rho, ceiling=0.01)
    assert_agrees(results["cost_updates"], 2 * 2 * expected["tau_int"] / ess, ceiling=0.4)
    assert results["var_chi_cost"].value == approx(results["chi"].error ** 2 * 80_000 * 2)


@pytest.mark.parametrize(("n_ev", "has_errors"), [(1, False), (4, False), (5, True), (24, True)])
def test_the_json_has_its_fixed_names_however_short_the_run(n_ev, has_errors, cli):
    printed = json.loads(cli("analyze", run(n_ev=n_ev), "--json").out)
    assert printed["n_ev"] == n_ev
    given = [name for name in FIXED if name not in printed["withheld"]]
    assert all(printed[name].keys() == {"value", "error"} for name in given)
    assert has_errors or len(given) == len(FIXED)
    assert (printed["energy"]["error"] is not None) == has_errors
    assert printed["warnings"][0] in cli("analyze", "run").out


@pytest.mark.parametrize("Q", [0, 3])
def test_a_constant_charge_has_no_autocorrelation_time_and_no_cost(Q):
    results = summarise([synthetic.as_sample(synthetic.columns() | {"Q": np.full((4, 1000), Q)})])
    assert not results.estimates.keys() & {"tau_int", "cost_updates", "cost_seconds"}


def test_local_moves_show_their_acceptance_and_nothing_of_the_work(cli):
    data = synthetic.columns(length=200, var_W=0) | {"W": np.zeros((4, 200))}
    data["acceptance"] = np.random.default_rng(0).uniform(0.2, 0.4, (4, 200))
    data["prior_visits"] = np.full((4, 200), 500)
    data["acceptance"][:, 0] = data["prior_visits"][:, 0] = 0
    printed = json.loads(cli("analyze", synthetic.stored("run", data, method="ncmc"), "--json").out)
    expected = {"value": data["acceptance"][:, 1:].mean(), "error": 0.2 / np.sqrt(12 * 796)}
    assert printed["acceptance"]["value"] == approx(expected["value"])
    assert printed["acceptance"] == approx(expected, rel=0.15)
    assert not printed.keys() & {"delta_F", "D_KL", "ESS", "var_W"}
    assert not printed["warnings"]
    page = ne_mpi.report("run", output="report").read_text()
    assert "<th>acceptance</th>" in page
    assert len(list(Path("report").glob("*.pdf"))) == 3
    data["acceptance"] /= 10
    assert "are accepted" in summarise([synthetic.as_sample(data, method="ncmc")]).warnings[0]


def test_the_start_of_each_chain_can_be_discarded(cli):
    assert set(ne_mpi.load(run(), discard=5)["index"]) == {5, 6, 7}
    assert json.loads(cli("analyze", "run", "--discard", 5, "--json").out)["n_ev"] == 9
    u1 = run(model="u1", output="u1")
    none, half = (ne_mpi.analyze(u1, discard=k).details["thermalisation_share"] for k in (0, 4))
    assert 0 < none < half and 0.5 < half < 1 - (1 - none) / 2 + 1e-9
    assert "Discard fewer" in cli("analyze", "run", "--discard", 8, status=2).err


def test_independent_runs_combine():
    runs = [run(n_ev=300), run(n_ev=300, seed=2, L_d=3, schedule="sweep", output="other")]
    values, errors = np.array([ne_mpi.analyze(output)["energy"] for output in runs]).T
    both = ne_mpi.analyze(*runs)
    assert both.n_ev == 600
    assert values.min() < both["energy"].value < values.max()
    assert both["energy"].error == approx((errors**-2).sum() ** -0.5, rel=0.1)
    assert "delta_F" not in both.estimates  # The defects differ.


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"beta": 0.8, "seed": 2}, "one physics point"), ({"L_d": 3}, "share random streams")],
)
def test_runs_that_cannot_be_combined_are_refused(changes, cause, cli):
    assert cause in cli("analyze", run(), run(**changes, output="other"), status=2).err


def test_a_quantity_of_ones_own_gets_the_same_error_as_ours():
    ensemble, results = ne_mpi.load(run(n_ev=200, model="u1")), ne_mpi.analyze("run")
    chi = ensemble.obs(ensemble["Q"] ** 2) / 64
    assert isinstance(chi, pe.Obs)
    assert ensemble.estimate(chi) == approx(results["chi"])
    assert np.mean(ensemble.weights * ensemble["energy"]) == approx(results["energy"].value)


@pytest.mark.parametrize(
    "regime", [{"tau": 40, "var_W": 2, "length": 3000}, {"tau": 3, "length": 6, "chains": 200}]
)
def test_pyerrors_finds_our_values_and_errors_in_the_export(regime):
    """Its own errors would lack the slow mode's tail, and how the chains differ."""
    ne_mpi.export(synthetic.stored("run", synthetic.columns(**regime)), pyerrors="out.json.gz")
    loaded = pe.input.json.load_json_dict("out.json.gz", verbose=False, full_output=True)
    results = ne_mpi.analyze("run")
    assert {"Q2", "energy", "delta_F"} <= loaded["obsdata"].keys()
    for name, obs in loaded["obsdata"].items():
        obs.gamma_method(tau_exp=0)
        assert (obs.value, obs.dvalue) == approx(tuple(results[name]))
    assert loaded["obsdata"]["energy"].idl == results.obs["energy"].idl
    assert (loaded["who"], loaded["host"]) == ("", "")


def test_chains_frozen_in_different_sectors_do_not_get_an_error_of_zero():
    charges = np.array([[-1.0], [0], [1], [2]])
    ensemble = Ensemble([synthetic.as_sample(synthetic.columns() | {"Q": charges.repeat(1000, 1)})])
    assert ensemble.estimate(ensemble.obs("Q")).error > 0.8 * np.std(charges, ddof=1) / 2


@pytest.mark.parametrize("rows", ["every 8th and a neighbour", "a random quarter"])
def test_uneven_gaps_do_not_change_the_error(rows):
    estimates = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        index = np.flatnonzero(rng.random(2000) < 0.25)
        if "8th" in rows:
            index = np.insert(np.arange(0, 2000, 8), 1, 1)
        values = 1 + synthetic.correlated(rng, 5, (1, 2000))[0, index]
        series = Series("run", 0 * index, index, index >= 0, {"Q": values})
        estimates.append(
            (values.mean(), series.autocorrelation(series.mean(values)).variance ** 0.5)
        )
    assert_covers(estimates, 1, rows)


def test_a_campaign_gives_a_row_and_a_run_for_each_point(cli):
    base = {"model": "u1", "L": 6, "method": "periodic", "n_therm": 20, "n_relax": 2, "n_ev": 200}
    campaign = {"base": base | {"seed": 1}, "output": "scan", "grid": {"beta": [1.5, 30]}}
    Path("scan.yaml").write_text(json.dumps(campaign))
    cli("scan.yaml", "--workers", 1)
    for path in ("scan.yaml", "scan"):
        free, frozen = json.loads(cli("analyze", path, "--json").out)["points"]
        assert (free["keys"], frozen["keys"]) == ({"beta": 1.5}, {"beta": 30})
        assert free["Q2"] == ne_mpi.analyze(free["run"])["Q2"]._asdict()
        assert "Q2" in frozen["withheld"]
    assert "withheld" in cli("analyze", "scan").out.splitlines()[2]
    runs = ne_mpi.load("scan.yaml")
    assert [len(one) for one in runs] == [200, 200]
    assert runs.keys == [{"beta": 1.5}, {"beta": 30}]


@pytest.mark.parametrize(("model", "label"), [("u1", "a²χ"), ("sun", "a⁴χ"), ("own:Model", "χ")])
def test_chi_has_the_power_of_the_spacing_that_its_dimension_gives(model, label):
    data = synthetic.columns(length=50)
    data["Q_clover"] = data["Q"]
    assert label in dict(summarise([synthetic.as_sample(data, model=model, L=(4,))]).rows())
