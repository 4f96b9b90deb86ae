"""χ, b₂ and Z from charges whose distribution is known, made up or of U(1)."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares
from scipy.stats import skellam

from ne_mpi.analysis.fits.theta import fit_theta
from ne_mpi.errors import InputError
from tests.analysis import synthetic
from tests.helpers import assert_agrees, run
from tests.sampling.test_exact import distribution

Z = 0.2
GAS = {"chi": 0.02, "Z": Z, "b2": -1 / 12, "b4": 1 / 360}
"""A dilute gas of instantons has the free energy χ (1 - cos θ). The volume is 100."""


def gas(theta, seed, length=1000, **changes):
    """Each charge is drawn afresh with a chance of ½. The weights make up for a smaller θ."""
    data, rng = synthetic.columns(seed, length, chains=2), np.random.default_rng([seed, 1])
    x, shape = Z * theta - 0.1, data["Q"].shape
    fresh = skellam.rvs(np.exp(x), np.exp(-x), size=shape, random_state=rng)
    last = np.maximum.accumulate(np.arange(length) * rng.integers(2, size=shape), axis=1)
    data["Q"] = np.take_along_axis(fresh, last, axis=1).astype(float)
    data["W"] = -0.1 * data["Q"]
    return synthetic.as_sample(data, seed, **{"theta": theta} | changes)


def scan(thetas, seed=0, **options):
    return [gas(theta, 10 * seed + k, **options) for k, theta in enumerate(thetas)]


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


@pytest.mark.validation
def test_the_errors_and_chi2_cover():
    count = 100
    fits = [fit_theta(scan((0, 2, 4), seed, length=10_000)) for seed in range(count)]
    for name in ("chi", "Z", "b2"):
        pulls = np.array([(fit[name].value - GAS[name]) / fit[name].error for fit in fits])
        print(f"{name}: pulls {pulls.mean():.2f} ± {pulls.std():.2f}")
        assert_agrees((pulls.mean(), count**-0.5), 0, what=name, ceiling=0.1)
        assert_agrees((pulls.std(), (2 * count) ** -0.5), 1, what=name, ceiling=0.1)
    reduced = np.array([fit.solution.chi2 / fit.solution.dof for fit in fits])
    print(f"χ²/dof: {reduced.mean():.2f}")
    assert_agrees((reduced.mean(), reduced.std() / count**0.5), 1, ceiling=0.1)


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
    point = {"model": "u1", "beta": 1.5, "L": 6, "method": "periodic", "n_relax": 1, "chains": 2}
    for seed, theta in enumerate((0, 1, 2, 3)):
        run(**point, theta=theta, seed=seed, n_ev=10_000, output=f"all/{theta}")
    found = json.loads(cli("fit", "theta", "all", "--json").out)
    exact = exact_u1(1.5, 36) | {"b2": b2_from_exact_cumulants(1.5, 36, found["points"])}
    print({name: (found[name], exact[name]) for name in exact}, found["chi2"], found["dof"])
    for name, ceiling in {"chi": 4e-4, "Z": 0.01, "b2": 0.001}.items():
        estimate = found[name]["value"], found[name]["error"]
        assert_agrees(estimate, exact[name], what=name, ceiling=ceiling)
    assert not found["warnings"]
    assert {path.suffix for path in Path("fits").glob("theta.*")} == {
        ".pdf",
        ".png",
        ".tex",
        ".csv",
    }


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
        fit_theta([gas(0, 1, 20), gas(2, 2, 20, **changes)])


def test_one_theta_or_a_frozen_charge_is_refused():
    with pytest.raises(InputError, match="at least two values"):
        fit_theta(scan((2, 2), length=20))
    frozen = synthetic.columns(length=20)
    frozen["Q"] *= 0
    with pytest.raises(InputError, match="run7: Q takes only 1"):
        fit_theta([gas(2, 1, 20), synthetic.as_sample(frozen, 7)])
