"""Lines in a² and in 1/N², on made-up runs whose limits are known."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from ne_mpi.analysis.fits.continuum import fit_continuum
from ne_mpi.analysis.fits.large_n import fit_large_n
from ne_mpi.analysis.fits.points import points_of, shared_seeds
from ne_mpi.errors import InputError
from tests.analysis import synthetic
from tests.helpers import assert_agrees

LIMIT, SLOPE, PER_N2 = 0.5, 4.0, 1.8
SPACINGS = {6.0: (2.25, 6), 6.2: (4.0, 8), 6.4: (6.25, 10), 6.6: (9.0, 12)}
"""t0 and L at each β, so that L = 4 √t0."""


def gauge(beta, seed, N=3, shift=0.0, length=300, **changes):
    """The data and keys of a run whose `ratio` is LIMIT + SLOPE / t0 + PER_N2 (1/N² - 1/9).

    Most of the noise of `ratio` is that of 1 / t0, so the points scatter along the line.
    """
    t0, L = SPACINGS[beta]
    data = synthetic.columns(seed, length, chains=2, var_W=0)
    rng = np.random.default_rng([seed, 1])
    inverse = (1 + 0.2 * synthetic.correlated(rng, 1, data["Q"].shape)) / t0
    t = np.linspace(0, 1.5 * t0, 13)
    level = 0.3 * 3 * (N**2 - 1) / (8 * N)
    data["E_flow"] = level * inverse[..., None] / np.maximum(t, 1e-9)  # t²E is linear in t.
    data["ratio"] = LIMIT + shift + SLOPE * inverse + PER_N2 * (1 / N**2 - 1 / 9)
    data["ratio"] += 0.05 * rng.standard_normal(inverse.shape)
    data |= {"Q_clover": data["Q"] / 1.25, "Q_flow": data["Q"][..., None] + 0 * t}
    data["volume"] = np.full(inverse.shape, L**4)
    keys = {"model": "sun", "N": N, "beta": beta, "L": (L,), "gradient_flow": t[-1]}
    return data, keys | {"method": "periodic"} | changes


def sample(beta, seed, changes=None, **options):
    data, keys = gauge(beta, seed, **options)
    return synthetic.as_sample(data, seed, **keys | (changes or {}))


def store(output, beta, seed, **options):
    data, keys = gauge(beta, seed, **options)
    return synthetic.stored(output, data, seed, **keys)


def campaign(seed=0, **options):
    return [sample(beta, 10 * seed + k, **options) for k, beta in enumerate(SPACINGS)]


def test_the_error_and_chi2_know_that_the_quantity_moves_with_its_scale(length):
    """Taken alone, `ratio` has errors up to ten times those of its distance from the line."""
    count = length(20, 200)
    fits = [fit_continuum(campaign(seed), "ratio") for seed in range(count)]
    pulls = np.array([(fit["ratio"].value - LIMIT) / fit["ratio"].error for fit in fits])
    assert_agrees((pulls.mean(), count**-0.5), 0, ceiling=0.25)
    assert_agrees((pulls.std(), (2 * count) ** -0.5), 1, ceiling=0.16)
    chi2 = np.array([fit.solution.chi2 for fit in fits])
    assert_agrees((chi2.mean(), chi2.std() / count**0.5), 2, ceiling=0.7)
    x = np.array([1 / t0 for t0, _ in SPACINGS.values()])
    ideal = 0.05 / 600**0.5 * np.sqrt(np.mean(x**2) / (4 * x.var()))
    assert np.mean([fit["ratio"].error for fit in fits]) == approx(ideal, rel=0.15)


def test_a_coarse_point_off_the_line_shows_in_chi2_and_in_the_change():
    fit = fit_continuum([*campaign()[1:], sample(6.0, 9, shift=0.1)], "ratio")
    without = fit.as_dict()["without_coarsest"]
    assert_agrees((without["value"], without["error"]), LIMIT, ceiling=0.01)
    assert without["change"]["value"] == approx(without["value"] - fit["ratio"].value)
    assert without["change"]["value"] > 5 * without["change"]["error"]
    assert any("does not describe" in warning for warning in fit.warnings)


def test_the_command_gives_json_a_figure_and_tables_in_which_names_stay_text(cli):
    names = ["=1+1", r"a_b%\input{x}", "plain"]
    for seed, (name, beta) in enumerate(zip(names, SPACINGS, strict=False)):
        store(name, beta, seed)
    found = json.loads(cli("fit", "continuum", *names, "--json").out)
    assert found["t0sq_chi"].keys() == {"value", "error"}
    assert (found["dof"], found["warnings"]) == (1, [])
    assert [point["physical_L"]["value"] for point in found["points"]] == approx([4] * 3, rel=0.03)
    assert Path("fits/continuum_t0sq_chi.pdf").read_bytes().startswith(b"%PDF")
    assert Path("fits/continuum_t0sq_chi.png").read_bytes().startswith(b"\x89PNG")
    latex = Path("fits/continuum_t0sq_chi.tex").read_text()
    assert r"$ \\ % a\_b\%\textbackslash{}input\{x\}" + "\n" in latex
    rows = list(csv.DictReader(Path("fits/continuum_t0sq_chi.csv").read_text().splitlines()))
    assert [row["runs"] for row in rows] == ["'=1+1", *names[1:], "fit"]
    assert float(rows[-1]["t0sq_chi_error"]) == found["t0sq_chi"]["error"]


def test_a_copy_counts_once_and_the_runs_own_warnings_are_passed_on(cli):
    store("all/a", 6.0, 1)
    store("all/b", 6.4, 2, length=20)
    once = json.loads(cli("fit", "continuum", "all", "--json").out)
    shutil.copytree("all/a", "all/copy")
    printed = cli("fit", "continuum", "all", "-o", "elsewhere").out
    assert "all/b: There are only about" in printed
    assert (once["dof"], once["p"], once["without_coarsest"]) == (0, None, None)
    table = [Path(f, "continuum_t0sq_chi.csv").read_text() for f in ("fits", "elsewhere")]
    assert table[0].splitlines()[-1] == table[1].splitlines()[-1]


def test_runs_of_one_theory_are_one_point_and_measurements_of_one_ensemble_count_once():
    runs = campaign()
    alone = fit_continuum(runs, "ratio")
    again = sample(6.6, 3, {"cooling_steps": 5})
    data, keys = gauge(6.6, 3)
    del data["E_flow"], data["Q_flow"]
    cooled = synthetic.as_sample(data, 3, **keys | {"gradient_flow": 0.0})
    assert fit_continuum([*runs, again, cooled], "ratio")["ratio"] == approx(alone["ratio"])
    more = fit_continuum([*runs, sample(6.6, 77)], "ratio")
    assert more.solution.dof == alone.solution.dof
    assert more["ratio"].error < 0.97 * alone["ratio"].error


def test_runs_of_unknown_beta_are_separate_points():
    runs = [sample(beta, seed, {"beta": 0.0, "L": (8,)}) for seed, beta in enumerate(SPACINGS)]
    fit = fit_continuum(runs, "ratio")
    assert_agrees(fit["ratio"], LIMIT, ceiling=0.004)
    assert any("volumes differ" in warning for warning in fit.warnings)
    with pytest.raises(InputError, match="one lattice spacing"):
        fit_continuum([sample(6.0, seed, {"beta": 0.0}) for seed in (1, 2)], "ratio")


def test_one_seed_on_one_lattice_is_pointed_out():
    def warnings(seed, L):
        return shared_seeds(points_of([sample(6.0, 1), sample(6.2, seed, {"L": (L,)})]))

    assert "both have seed 1" in warnings(1, 6)[0]
    assert not warnings(2, 6) + warnings(1, 8)


def test_only_lattice_units_are_warned_of():
    assert not fit_continuum(campaign(), "b2").warnings
    assert "lattice units" in fit_continuum(campaign(), "chi").warnings[-1]


@pytest.mark.parametrize(
    ("changes", "quantity", "words"),
    [
        ({"N": 4}, None, "N = 3, but run2 has N = 4"),
        ({"action": "iwasaki"}, None, "action = iwasaki"),
        ({"flow_action": "symanzik"}, None, "flow_action = symanzik"),
        ({"model": "cpn"}, None, "model = cpn"),
        ({"beta": 6.0}, None, "one lattice spacing"),
        ({"gradient_flow": 1.0}, None, "run2: has no t0"),
        ({}, "nonsense", "no result called 'nonsense'. Choose one of .*t0sq_chi"),
    ],
)
def test_what_cannot_be_fitted_is_refused(changes, quantity, words):
    with pytest.raises(InputError, match=words):
        fit_continuum([sample(6.0, 1), sample(6.2, 2, changes)], quantity)


def test_cpn_takes_its_scale_from_the_correlation_length():
    runs = []
    for seed, xi in enumerate((2, 3, 5)):
        data, L = synthetic.columns(seed, 500, var_W=0), 10 * xi
        data["Gp"] = 1 + data["energy"] - 0.7
        data["G0"] = np.full(data["Q"].shape, 1 + (2 * xi * np.sin(np.pi / L)) ** 2)
        data["volume"] = np.full(data["Q"].shape, synthetic.Q2 * xi**2 / (0.01 + 0.02 / xi**2))
        runs.append(synthetic.as_sample(data, seed, beta=xi, L=(L,)))
    fit = fit_continuum(runs, None)
    assert_agrees(fit["xi2_chi"], 0.01, ceiling=5e-4)
    assert not fit.warnings


def test_large_n_first_takes_the_continuum_limit_of_each_n():
    runs = [run for N in (2, 3, 5) for run in campaign(N, N=N)[::3]]
    fit = fit_large_n(runs, "ratio")
    assert_agrees(fit["ratio"], LIMIT - PER_N2 / 9, ceiling=0.004)
    assert_agrees(fit["slope"], PER_N2, ceiling=0.03)
    assert fit.solution.dof == 1
    assert any("N = 5 has one spacing" in w for w in fit_large_n(runs[:-1], "ratio").warnings)
    with pytest.raises(InputError, match="do not differ in N"):
        fit_large_n(runs[:2], "ratio")
