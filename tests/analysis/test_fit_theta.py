"""χ, b₂ and Z from charges whose distribution is known, made up or of U(1)."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares
from scipy.stats import skellam

from ne_mpi.analysis.autocorrelation import pe
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.fits.least_squares import correlation_matrix
from ne_mpi.analysis.fits.theta import fit_theta
from ne_mpi.errors import InputError
from tests.analysis import synthetic
from tests.analysis.test_fits import assert_covers, over_seeds
from tests.helpers import assert_agrees
from tests.sampling.test_exact import distribution

Z = 0.2
GAS = {"chi": 0.02, "Z": Z, "b2": -1 / 12, "b4": 1 / 360}
"""A dilute gas of instantons has the free energy χ (1 - cos θ). The volume is 100."""


def gas(theta, /, seed, length=1000, **changes):
    """Each charge is drawn afresh with a chance of ½. The weights make up for a smaller θ."""
    data, rng = synthetic.columns(seed, length, chains=2), np.random.default_rng([seed, 1])
    x, shape = Z * theta - 0.1, data["Q"].shape
    fresh = skellam.rvs(np.exp(x), np.exp(-x), size=shape, random_state=rng)
    last = np.maximum.accumulate(np.arange(length) * rng.integers(2, size=shape), axis=1)
    data["Q"] = np.take_along_axis(fresh, last, axis=1).astype(float)
    data["W"] = -0.1 * data["Q"]
    return synthetic.as_sample(data, seed, **{"theta": theta, "n_therm": 1000} | changes)


def scan(thetas, seed=0, **options):
    return [gas(theta, 1000 * seed + k, **options) for k, theta in enumerate(thetas)]


def test_the_series_is_as_long_as_chi2_needs():
    near = fit_theta(scan((0, -2, 2, 4), length=10_000))
    assert list(near) == ["chi", "Z", "b2"]
    assert "ends at b₂" in str(near)
    for name, ceiling in {"chi": 3e-4, "Z": 0.003, "b2": 0.012}.items():
        assert_agrees(near[name], GAS[name], what=name, ceiling=ceiling)

    far = fit_theta(scan((0, 4, 8, 11, 14), length=10_000))
    assert "b4" in list(far)
    assert "The series goes on" in str(far)
    for name, ceiling in {"chi": 4e-4, "Z": 0.003, "b2": 0.005, "b4": 0.001}.items():
        assert_agrees(far[name], GAS[name], what=name, ceiling=ceiling)


def test_the_errors_and_chi2_cover(length):
    """With 20,000 rows, the missing b₄ lowers b₂ by 0.7 errors. The next term takes that away."""
    rows = length(3000, 10_000)
    fits = over_seeds(length(12, 100), lambda seed: fit_theta(scan((0, 2, 4), seed, length=rows)))
    for name in ("chi", "Z"):
        assert_covers(fits, name, GAS[name])
    assert_covers(fits, "b2_with_next_term", GAS["b2"])
    reduced = np.array([fit["chi2"] / fit["dof"] for fit in fits if fit])
    print(f"χ²/dof: {reduced.mean():.2f}")
    error = reduced.std() / len(reduced) ** 0.5
    assert_agrees((reduced.mean(), error), 1, ceiling=length(0.25, 0.1))


def test_many_short_runs_do_not_bias_b2():
    """Weighted by their own errors, these runs give a b₂ that is several errors too high."""
    fit = fit_theta(scan(np.linspace(0, 2, 60), length=400))
    for name, ceiling in {"chi": 5e-4, "Z": 0.008, "b2": 0.016}.items():
        assert_agrees(fit[name], GAS[name], what=name, ceiling=ceiling)


@pytest.mark.validation
def test_the_errors_cover_with_a_few_hundred_samples():
    """A fourth cumulant of so few samples is skewed, so b₂ needs its systematic error too."""
    fits = over_seeds(100, lambda seed: fit_theta(scan((0, 1, 2, 3, 4), seed, length=600)))
    for name in ("chi", "Z"):
        assert_covers(fits, name, GAS[name])
    given = [(*fit["b2"].values(), fit["systematic_error"] or 0) for fit in fits if "b2" in fit]
    value, *errors = np.transpose(given)
    rms = np.sqrt(np.mean(((value - GAS["b2"]) / np.hypot(*errors)) ** 2))
    assert_agrees((rms, (2 * len(given)) ** -0.5), 1, ceiling=0.08)


def test_the_correlation_matrix_is_that_of_the_weighted_rows():
    """Many short chains, two runs of unequal length, and a Q of three values: so Q⁴ is Q²."""
    samples = []
    for seed, (chains, rate) in enumerate(((128, 0.3), (16, 0.5))):
        data = synthetic.columns(seed, 10, chains)
        data["Q"] = np.random.default_rng(seed).choice(
            [-1.0, 0, 1], (chains, 10), p=[0.1, 0.9 - rate, rate]
        )
        samples.append(synthetic.as_sample(data, seed))
    ensemble = Ensemble(samples)
    powers = np.array([ensemble["Q"] ** n for n in (1, 2, 3, 4)])
    rows = []
    for own, w in zip(*(np.split(a, [1280], -1) for a in (powers, ensemble.weights)), strict=True):
        rows.append(w * (own - np.average(own, 1, w)[:, None]))
    found = correlation_matrix([ensemble.obs(power) for power in powers])
    assert found == approx(np.corrcoef(np.hstack(rows)))
    assert np.linalg.eigvalsh(found)[:2] == approx([0, 0], abs=1e-12)


def test_the_work_grows_in_proportion_to_the_points(monkeypatch):
    """Counted in chains that the Γ-method or an operation on `Obs` has to visit."""
    visits = []
    original = pe.Obs.__init__

    def counting(self, samples, *args, **options):
        visits.append(len(samples))
        original(self, samples, *args, **options)

    monkeypatch.setattr(pe.Obs, "__init__", counting)
    work = []
    for count in (6, 24):
        runs = scan(np.linspace(0, 4, count))
        visits.clear()
        assert_agrees(fit_theta(runs)["Z"], Z, ceiling=0.01)
        work.append(sum(visits))
    assert work[1] < 5 * work[0]


def test_a_series_that_misses_the_cumulants_is_withheld():
    """The last run's θ is not what its config says."""
    found = fit_theta([*scan((0, 1, 2, 3, 4)), gas(5, 9, theta=2.5)]).as_dict()
    assert {"chi", "Z", "b2"} <= found["withheld"].keys()
    assert not {"chi", "Z", "b2", "b2_with_next_term"} & found.keys()


def exact_u1(beta, volume):
    """Z is the slope of ⟨Q⟩ in θ over ⟨Q²⟩."""
    Q, P = distribution(beta, volume)
    k2 = P @ Q**2
    slope = distribution(beta, volume, 0.01)[1] @ Q / 0.01
    return {"chi": k2 / volume, "Z": slope / k2}


def b2_from_exact_cumulants(beta, volume, points):
    """Q_plaq is Z Q + noise only up to lattice artefacts, so this is not the b₂ at θ = 0."""
    theta = np.array([point["theta"] for point in points])
    errors = np.array(
        [[(point[f"k{n}"] or {"error": np.inf})["error"] for point in points] for n in (1, 2, 3, 4)]
    )
    exact = []
    for Q, P in (distribution(beta, volume, one) for one in theta):
        m2, m3, m4 = (P @ (Q - P @ Q) ** n for n in (2, 3, 4))
        exact.append(np.array([P @ Q, m2, m3, m4 - 3 * m2**2]) / volume)

    def pulls(parameters):
        chi, Z, b2 = parameters
        x = Z * theta
        k = chi * np.array([x - 2 * b2 * x**3, 1 - 6 * b2 * x**2, -12 * b2 * x, -12 * b2 + 0 * x])
        return ((k - np.transpose(exact)) / errors).ravel()

    return least_squares(pulls, [0.03, 0.5, 0]).x[2]


@pytest.mark.slow
def test_u1_against_its_exact_solution(cli):
    """The campaign is corrected once, and its abandoned point must not count."""
    point = {"model": "u1", "beta": 1.5, "L": 6, "method": "periodic", "n_relax": 1, "chains": 2}
    base = point | {"n_therm": 100, "n_ev": 10_000, "seed": 1}
    for thetas in ([0, 1, 2, 2.5], [0, 1, 2, 3]):
        campaign = {"output": "all", "base": base, "grid": {"theta": thetas}}
        Path("scan.yaml").write_text(json.dumps(campaign))
        cli("scan.yaml", "--workers", 1)
    found = json.loads(cli("fit", "theta", "all", "--json").out)
    assert [point["theta"] for point in found["points"]] == thetas
    assert json.loads(cli("fit", "theta", "scan.yaml", "--json").out) == found
    exact = exact_u1(1.5, 36) | {"b2": b2_from_exact_cumulants(1.5, 36, found["points"])}
    print({name: (found[name], exact[name]) for name in exact}, found["chi2"], found["dof"])
    for name, ceiling in {"chi": 4e-4, "Z": 0.01, "b2": 0.001}.items():
        estimate = found[name]["value"], found[name]["error"]
        assert_agrees(estimate, exact[name], what=name, ceiling=ceiling)
    assert not found["warnings"]
    assert [Path(file).suffix for file in found["files"]] == [".pdf", ".png", ".tex", ".csv"]


@pytest.mark.validation
def test_b2_of_su3_stands_beside_the_published_value(cli):
    """That of arXiv:1512.01544 is in the continuum limit, and ours at one coarse spacing."""
    cli(Path(__file__).parents[2] / "jobs/su3_b2.yaml", "--workers", 1)
    found = json.loads(cli("fit", "theta", "runs/su3_b2", "--json").out)
    print({name: found[name] for name in ("chi", "Z", "b2", "chi2", "dof")})
    b2 = found["b2"]["value"], found["b2"]["error"]
    assert_agrees(b2, -0.0216, 0.0015, what="b2", ceiling=0.006)


def test_runs_at_one_theta_are_one_point():
    found = fit_theta(scan((0, 3, 3))).as_dict()
    assert [point["theta"] for point in found["points"]] == [0, 3]
    assert found["points"][1]["k1"]["value"] == approx(0.02 * np.sinh(3 * Z), rel=0.15)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"beta": 2}, "beta = 2"),
        ({"L": (12, 12)}, r"L = \[12, 12\]"),
        ({"cooling_steps": 3}, "cooling_steps = 3"),
    ],
)
def test_runs_that_differ_in_more_than_theta_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        fit_theta([gas(0, 1), gas(2, 2, **changes)])


def test_what_does_not_determine_the_fit_is_refused():
    with pytest.raises(InputError, match="at least two values"):
        fit_theta(scan((2, 2)))
    with pytest.raises(InputError, match="too little to determine Z"):
        fit_theta(scan((0, 0.01)))
    with pytest.raises(InputError, match="both have seed 1"):
        fit_theta([gas(0, 1), gas(2, 1)])
    frozen = synthetic.columns(length=200)
    frozen["Q"] *= 0
    with pytest.raises(InputError, match=r"run7: chi is withheld.*frozen"):
        fit_theta([gas(2, 1), synthetic.as_sample(frozen, 7, n_therm=1000)])
