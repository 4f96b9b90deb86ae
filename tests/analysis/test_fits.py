"""Limits in a² and in 1/N, on made-up runs whose limits are known."""

import csv
import json
import resource
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.stats import skellam

from ne_mpi.analysis.fits.files import write_files
from ne_mpi.analysis.fits.limits import fit_continuum, fit_large_n
from ne_mpi.analysis.models.sun import potential
from ne_mpi.errors import InputError, RunError, WithheldError
from ne_mpi.models.sun.spacing import estimated_beta
from tests.analysis import synthetic
from tests.helpers import assert_agrees

LIMIT, SLOPE, PER_N2 = 0.5, 4.0, 1.8
AT_LARGE_N = LIMIT - PER_N2 / 9
SPACINGS = {6.0: (2.25, 9), 6.2: (4.0, 12), 6.4: (6.25, 15), 6.6: (9.0, 18)}
"""t0 and L at each β, so that L = 6 √t0."""
T0SQ_CHI = synthetic.Q2 / 6**4


def gauge(beta, seed, N=3, shift=0.0, length=300, flow=1.5, **changes):
    """The data and keys of a run whose `ratio` is LIMIT + SLOPE / t0 + PER_N2 (1/N² - 1/9).

    Most of the noise of `ratio` is that of 1 / t0, so the points scatter along the line. The flow
    ends at `flow` t0, and halves the charges at 2 t0.
    """
    t0, L = SPACINGS[beta]
    data = synthetic.columns(seed, length, chains=2, var_W=0)
    rng = np.random.default_rng([seed, 1])
    inverse = (1 + 0.2 * synthetic.correlated(rng, 1, data["Q"].shape)) / t0
    t = np.arange(0, flow + 0.01, 0.125) * t0
    level = 0.3 * 3 * (N**2 - 1) / (8 * N)
    data["E_flow"] = level * inverse[..., None] / np.maximum(t, 1e-9)  # t²E is linear in t.
    data["ratio"] = LIMIT + shift + SLOPE * inverse + PER_N2 * (1 / N**2 - 1 / 9)
    data["ratio"] += 0.05 * rng.standard_normal(inverse.shape)
    Q = data["Q"][..., None]
    data["Q_flow"] = np.where(t < 2 * t0, Q, np.trunc(Q / 2)) / 1.25
    data["Q_clover"] = data["Q_flow"][..., -1]
    keys = {"model": "sun", "N": N, "beta": beta, "L": (L,), "gradient_flow": t[-1]}
    keys |= {"method": "periodic", "n_therm": 1000, "n_relax": 1} | changes
    data["volume"] = np.full(inverse.shape, np.prod((keys["L"] * 4)[:4]))
    return data, keys


def sample(beta, seed, changes=None, columns=None, **options):
    data, keys = gauge(beta, seed, **options)
    return synthetic.as_sample(data | (columns or {}), seed, **keys | (changes or {}))


def store(output, beta, seed, columns=None, **options):
    data, keys = gauge(beta, seed, **options)
    return synthetic.stored(output, data | (columns or {}), seed, **keys)


def campaign(seed=0, **options):
    return [sample(beta, 10 * seed + k, **options) for k, beta in enumerate(SPACINGS)]


def without_flow(data):
    return {name: column for name, column in data.items() if not name.endswith("_flow")}


def over_seeds(count, fit_of):
    """By chance, `analyze` withholds a result of a few sound runs. Their fits are refused."""
    fits = []
    for seed in range(count):
        try:
            fits.append(fit_of(seed).as_dict())
        except InputError as error:
            assert "is withheld" in str(error)
            fits.append({})
    return fits


def assert_covers(fits, name, exact):
    """Nearly all fits give the result, and its pulls have the mean 0 and the width 1."""
    given = [(fit[name]["value"], fit[name]["error"]) for fit in fits if name in fit]
    assert len(given) >= 0.9 * len(fits)
    pulls = np.array([(value - exact) / error for value, error in given])
    print(
        f"{name}: {len(given)} of {len(fits)} given, pulls {pulls.mean():.2f} ± {pulls.std():.2f}"
    )
    assert_agrees((pulls.mean(), len(pulls) ** -0.5), 0, what=name, ceiling=0.31)
    assert_agrees((pulls.std(), (2 * len(pulls)) ** -0.5), 1, what=name, ceiling=0.22)


def test_the_error_and_chi2_know_that_the_quantity_moves_with_its_scale(length):
    """Taken alone, `ratio` has errors up to ten times those of its distance from the line."""
    fits = over_seeds(length(16, 200), lambda seed: fit_continuum(campaign(seed), "ratio"))
    assert_covers(fits, "ratio", LIMIT)
    chi2 = np.array([fit["chi2"] for fit in fits if fit])
    assert_agrees((chi2.mean(), chi2.std() / len(chi2) ** 0.5), 2, ceiling=0.8)
    x = np.array([1 / t0 for t0, _ in SPACINGS.values()])
    ideal = 0.05 / 600**0.5 * np.sqrt(np.mean(x**2) / (4 * x.var()))
    assert np.mean([f["ratio"]["error"] for f in fits if "ratio" in f]) == approx(ideal, rel=0.15)


def test_the_systematic_error_covers_a_bend_that_chi2_hardly_sees(length):
    """The term in a⁴ moves the limit of a line by two to three statistical errors."""

    def bent(seed):
        shifts = {beta: 0.1 / t0**2 for beta, (t0, _) in SPACINGS.items()}
        return [sample(b, 10 * seed + k, shift=s) for k, (b, s) in enumerate(shifts.items())]

    fits = over_seeds(length(12, 200), lambda seed: fit_continuum(bent(seed), "ratio"))
    given = [(*fit["ratio"].values(), fit["systematic_error"]) for fit in fits if "ratio" in fit]
    value, statistical, systematic = np.transpose(given)
    errors = statistical, np.hypot(statistical, systematic)
    widths = [np.sqrt(np.mean(((value - LIMIT) / error) ** 2)) for error in errors]
    print(f"{len(given)} given, rms pulls {widths[0]:.2f} without and {widths[1]:.2f} with it")
    assert widths[0] > 2 and widths[1] < 1.6
    assert np.median(systematic / statistical) < 4
    for fit in (fit for fit in fits if fit.get("with_next_term") and fit["without_coarsest"]):
        changes = [fit[key]["change"]["value"] for key in ("with_next_term", "without_coarsest")]
        assert fit["systematic_error"] in (None, max(map(abs, changes)))
    assert fit_continuum(campaign()[:3], "ratio").systematic_error is None


def test_a_line_that_misses_its_points_is_withheld_in_every_file():
    fit = fit_continuum([*campaign()[1:], sample(6.0, 9, shift=0.1)], "ratio")
    found = fit.as_dict()
    assert found["withheld"].keys() == {"ratio", "slope"} and "ratio" not in found
    with pytest.raises(WithheldError, match="does not describe"):
        fit["ratio"]
    without = found["without_coarsest"]
    assert_agrees((without["value"], without["error"]), LIMIT, ceiling=0.01)
    for path in write_files(fit, Path("fits")):
        words = "does not describe"
        assert any(words.encode(code) in path.read_bytes() for code in ("ascii", "utf-16-be"))
    assert "does not describe" in " ".join(t.get_text() for t in fit.draw().figure.texts)
    assert not list(csv.DictReader(Path("fits/continuum_ratio.csv").read_text().splitlines()))[-1][
        "ratio"
    ]


def test_the_command_gives_json_a_figure_and_tables_in_which_names_stay_text(cli):
    names = ["=1+1", r"a_b%\input{x}$^$", "plain"]
    for seed, (name, beta) in enumerate(zip(names, SPACINGS, strict=False)):
        store(name, beta, seed, length=300 if seed != 1 else 40)
    found = json.loads(cli("fit", "continuum", *names, "--json").out)
    assert found["t0sq_chi"].keys() == {"value", "error"}
    assert (found["dof"], found["withheld"]) == (1, {})
    assert [point["physical_L"]["value"] for point in found["points"]] == approx([6] * 3, rel=0.05)
    warning = found["warnings"][0]
    assert warning.startswith(f"{names[1]}: There are only about")
    assert Path("fits/continuum_t0sq_chi.pdf").read_bytes().startswith(b"%PDF")
    assert b"There are only about" in Path("fits/continuum_t0sq_chi.png").read_bytes()
    latex = Path("fits/continuum_t0sq_chi.tex").read_text()
    escaped = r"a\_b\%\textbackslash{}input\{x\}\$\textasciicircum{}\$"
    assert rf"$ \\ % {escaped}" + "\n" in latex
    assert f"Warning: {escaped}: There are only about" in latex and latex.isascii()
    rows = list(csv.DictReader(Path("fits/continuum_t0sq_chi.csv").read_text().splitlines()))
    assert [row["runs"] for row in rows] == ["'=1+1", *names[1:], "fit"]
    assert float(rows[-1]["t0sq_chi_error"]) == found["t0sq_chi"]["error"]
    assert warning in rows[-1]["caveats"]


def test_a_file_that_cannot_be_written_leaves_all_the_old_ones():
    paths = write_files(fit_continuum(campaign()[:2], None), Path("fits"))
    old = {path: path.read_bytes() for path in paths}
    fit = fit_continuum(campaign(1)[:2], None)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2 * len(old[paths[0]]), limits[1]))
    try:
        with pytest.raises(RunError, match=r"fits/continuum_t0sq_chi\.png: cannot be written"):
            write_files(fit, Path("fits"))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {path: path.read_bytes() for path in Path("fits").iterdir()} == old


@pytest.mark.parametrize("charge", [0, 1])
def test_a_frozen_point_is_refused_by_its_name(cli, charge):
    store("all/a", 6.0, 1)
    store("all/b", 6.2, 2)
    store("all/stuck", 6.4, 3, {"Q_clover": np.full((2, 300), charge / 1.25)})
    error = cli("fit", "continuum", "all", status=2).err
    assert "all/stuck: " in error and "is withheld" in error and "frozen" in error
    assert not Path("fits").exists()


def test_a_copy_counts_once(cli):
    store("all/a", 6.0, 1)
    store("all/b", 6.4, 2)
    once = json.loads(cli("fit", "continuum", "all", "--json").out)
    shutil.copytree("all/a", "all/copy")
    again = json.loads(cli("fit", "continuum", "all", "-o", "elsewhere", "--json").out)
    assert (once["dof"], once["p"], once["without_coarsest"]) == (0, None, None)
    assert again["t0sq_chi"] == once["t0sq_chi"]


def test_runs_of_one_theory_are_one_point_and_measurements_of_one_ensemble_count_once():
    runs = campaign()
    alone = fit_continuum(runs, "ratio")
    again = sample(6.6, 3, {"cooling_steps": 5})
    data, keys = gauge(6.6, 3, gradient_flow=0.0)
    cooled = synthetic.as_sample(without_flow(data), 3, **keys)
    assert tuple(fit_continuum([*runs, again, cooled], "ratio")["ratio"]) == approx(alone["ratio"])
    more = fit_continuum([*runs, sample(6.6, 77)], "ratio")
    assert more.solution.dof == alone.solution.dof
    assert more["ratio"].error < 0.97 * alone["ratio"].error


def test_runs_of_unknown_beta_are_separate_points():
    runs = [sample(beta, seed, {"beta": 0.0}) for seed, beta in enumerate(SPACINGS)]
    assert_agrees(fit_continuum(runs, "ratio")["ratio"], LIMIT, ceiling=0.004)
    with pytest.raises(InputError, match="one lattice spacing"):
        fit_continuum([sample(6.0, seed, {"beta": 0.0}) for seed in (1, 2)], "ratio")


def test_one_seed_is_refused_where_it_correlates_the_rows():
    first = sample(6.0, 1, L=(16,))
    with pytest.raises(InputError, match="both have seed 1"):
        fit_continuum([first, sample(6.2, 1, L=(16,))], "ratio")
    data, keys = gauge(6.2, 2, L=(16,))
    unrelated = synthetic.as_sample(data, 1, **keys)
    assert_agrees(fit_continuum([first, unrelated], "ratio")["ratio"], LIMIT, ceiling=0.01)


def test_volumes_may_differ_if_all_are_large_and_the_quantity_does_not_grow_with_them():
    runs = [sample(6.0, 1, L=(16,)), sample(6.2, 2, L=(16,))]
    assert_agrees(fit_continuum(runs, "ratio")["ratio"], LIMIT, ceiling=0.01)
    with pytest.raises(InputError, match=r"volumes differ.*fit t0sq_chi"):
        fit_continuum(runs, "Q2")
    assert_agrees(fit_continuum(campaign(), "Q2")["Q2"], synthetic.Q2, ceiling=0.4)


@pytest.mark.parametrize(
    ("changes", "quantity", "words"),
    [
        ({"N": 4}, None, "N = 3, but run2 has N = 4"),
        ({"action": "iwasaki"}, None, "action = iwasaki"),
        ({"flow_action": "symanzik"}, None, "flow_action = symanzik"),
        ({"model": "cpn"}, None, "model = cpn"),
        ({"beta": 6.0}, "ratio", "volumes differ|one lattice spacing"),
        ({"gradient_flow": 1.0}, None, "run2: t0 is withheld.*flow ends"),
        ({"L": (8,)}, None, "run2: t0 is withheld.*too small"),
        ({"L": (20,)}, None, "physical volumes differ"),
        ({"L": (20, 12, 12, 12)}, None, "temperatures differ"),
        ({"theta": 1.0}, None, "run2: has theta = 1"),
        ({}, "nonsense", "no result called 'nonsense'. Choose one of .*t0sq_chi"),
        *(({}, name, "lattice units") for name in ("chi", "t0", "energy", "spacing")),
    ],
)
def test_what_cannot_be_fitted_is_refused(changes, quantity, words):
    with pytest.raises(InputError, match=words):
        fit_continuum([sample(6.0, 1), sample(6.2, 2, changes)], quantity)


def test_two_couplings_of_nearly_one_spacing_determine_no_line():
    with pytest.raises(InputError, match="one lattice spacing, or nearly so"):
        fit_continuum([sample(6.0, 1), sample(6.0, 2, {"beta": 6.001})], None)


def test_chi_is_taken_at_one_physical_smoothing_radius():
    """At the end of its long flow, the coarsest run has a seventh of the others' χ."""
    alike = fit_continuum(campaign(), None)
    assert_agrees(alike["t0sq_chi"], T0SQ_CHI, ceiling=3e-4)
    assert not alike.caveats
    longer = fit_continuum([sample(6.0, 0, flow=4), *campaign()[1:]], None)
    assert longer["t0sq_chi"].value == approx(alike["t0sq_chi"].value, rel=1e-3)
    assert "one smoothing radius" in longer.caveats[0]


def with_tension(beta, seed, **changes):
    """A run without a flow, whose a²σ is 0.2 / t0."""
    data, keys = gauge(beta, seed, gradient_flow=0.0, **changes)
    noise = np.random.default_rng([seed, 2]).standard_normal(data["Q"].shape)
    data["string_tension"] = 0.2 / SPACINGS[beta][0] * (1 + 0.3 * noise)
    return synthetic.as_sample(without_flow(data), seed, **keys)


def test_the_string_tension_sets_the_scale_of_runs_without_t0(length, monkeypatch):
    """A column stands in for the analysis of the Wilson loops, which has its own tests."""
    monkeypatch.setattr(potential, "derive", lambda e: {"string_tension": e.obs("string_tension")})

    def runs(seed):
        steps = {beta: round(3 * t0) for beta, (t0, _) in SPACINGS.items()}
        return [with_tension(b, 10 * seed + k, cooling_steps=steps[b]) for k, b in enumerate(steps)]

    fits = over_seeds(length(12, 200), lambda seed: fit_continuum(runs(seed), None))
    assert_covers(fits, "chi_over_sigmasq", T0SQ_CHI / 0.2**2)
    assert fits[0]["points"][0]["a2"]["value"] == approx(0.2 / 2.25, rel=0.05)
    with pytest.raises(InputError, match="run0: has no result called 't0'"):
        fit_continuum(runs(0), None, "t0")
    with pytest.raises(InputError, match="smoothing radii differ"):
        fit_continuum([with_tension(6.0, 1, cooling_steps=80), with_tension(6.2, 2)], None)


def hot(L0, seed, temperature=450, aspect=4):
    """A run whose χ/T⁴ is 0.002 (1 + 8 / L0²)."""
    beta = estimated_beta(3, 0.0, 197.327 / (temperature * L0))
    L = (L0, *[aspect * L0] * 3)
    data = synthetic.columns(seed, 1000, chains=2, var_W=0)
    half = 0.001 * (1 + 8 / L0**2) * aspect**3
    Q = skellam.rvs(half, half, size=data["Q"].shape, random_state=np.random.default_rng([seed, 1]))
    data |= {"Q": Q.astype(float), "Q_clover": Q / 1.25, "volume": np.full(Q.shape, np.prod(L))}
    keys = {"model": "sun", "N": 3, "method": "periodic", "n_therm": 1000, "n_relax": 1}
    return synthetic.as_sample(data, seed, **keys, beta=beta, L=L, cooling_steps=L0**2 // 2)


def test_one_temperature_gives_a_line_in_the_time_side(length):
    def runs(seed):
        return [hot(L0, 10 * seed + L0) for L0 in (4, 6, 8)]

    fits = over_seeds(length(12, 200), lambda seed: fit_continuum(runs(seed), None))
    assert_covers(fits, "chi_over_T4", 0.002)
    assert [point["a2"]["value"] for point in fits[0]["points"]] == approx([1 / 16, 1 / 36, 1 / 64])
    with pytest.raises(InputError, match=r"temperatures differ.*run2 has 490 MeV"):
        fit_continuum([hot(4, 1), hot(6, 2, temperature=490)], "chi_over_T4")
    with pytest.raises(InputError, match="volumes differ"):
        fit_continuum([hot(4, 1), hot(6, 2, aspect=2)], "chi_over_T4")


def sigma_model(seed, xi, xi2_chi, **keys):
    data, L = synthetic.columns(seed, 500, var_W=0), keys.pop("L", 10 * xi)
    data["Gp"] = 1 + data["energy"] - 0.7
    data["G0"] = 1 + (2 * xi * np.sin(np.pi / L)) ** 2 + (data["energy"] - 0.7) / 10
    data["volume"] = np.full(data["Q"].shape, synthetic.Q2 * xi**2 / xi2_chi)
    keys = {"beta": xi, "L": (L,), "n_therm": 1000, "n_relax": 1} | keys
    return synthetic.as_sample(data, seed, **keys)


def test_cpn_takes_its_scale_from_the_correlation_length():
    fit = fit_continuum([sigma_model(xi, xi, 0.01 + 0.02 / xi**2) for xi in (2, 3, 5)], None)
    assert_agrees(fit["xi2_chi"], 0.01, ceiling=6e-4)
    assert not fit.caveats


def test_cpn_approaches_large_n_as_one_over_n():
    """At one β the spacing drifts with N, which is a part of that lattice theory's expansion."""
    for keys, xi in (({}, lambda N: 3), ({"beta": 0.7, "L": 24}, lambda N: 4 - 16 / N)):
        runs = [sigma_model(N, xi(N), 1 / (2 * np.pi * N), N=N, **keys) for N in (9, 12, 16)]
        fit = fit_large_n(runs, None)
        assert_agrees(fit["xi2_chi"], 0, ceiling=0.0012)
        assert_agrees(fit["slope"], 1 / (2 * np.pi), ceiling=0.015)
        assert "no continuum limit" in fit.caveats[-1]


@pytest.mark.parametrize("power", [1, 2])
def test_a_model_of_unknown_expansion_gets_both_powers_of_n(power):
    runs = [sigma_model(N, 3, 0.01 + 0.2 / N**power, N=N, model="my:model") for N in (2, 4, 8, 24)]
    assert_agrees(fit_large_n(runs, None)["xi2_chi"], 0.01, ceiling=0.0015)
    with pytest.raises(InputError, match="three values of N"):
        fit_large_n(runs[:2], None)


def test_large_n_fits_the_spacing_at_once(length):
    """The largest N has one spacing only."""
    places = [(2, 6.0), (2, 6.4), (3, 6.0), (3, 6.2), (3, 6.6), (4, 6.2)]

    def runs(seed):
        return [sample(beta, 10 * seed + k, N=N) for k, (N, beta) in enumerate(places)]

    fits = over_seeds(length(12, 200), lambda seed: fit_large_n(runs(seed), "ratio"))
    assert_covers(fits, "ratio", AT_LARGE_N)
    assert_covers(fits, "slope", PER_N2)
    assert_agrees(tuple(fits[0]["slope_a2"].values()), SLOPE, ceiling=0.02)
    assert (fits[0]["dof"], fits[0]["without_smallest_N"]["dof"]) == (3, 1)
    assert fits[0]["systematic_error"]


def test_artefacts_that_depend_on_n_get_their_term():
    places = [(N, beta) for N in (2, 3, 4) for beta in (6.0, 6.4)]
    runs = [
        sample(beta, seed, N=N, shift=2 / (N**2 * SPACINGS[beta][0]))
        for seed, (N, beta) in enumerate(places)
    ]
    fit = fit_large_n(runs, "ratio")
    assert_agrees(fit["ratio"], AT_LARGE_N, ceiling=0.006)
    assert_agrees(fit["slope_mixed"], 2, ceiling=0.15)


def test_one_spacing_for_each_n_must_be_the_same_one():
    fit = fit_large_n([sample(6.2, N, N=N, length=3000) for N in (2, 3, 4)], "ratio")
    assert_agrees(fit["ratio"], AT_LARGE_N + SLOPE / 4, ceiling=0.01)
    with pytest.raises(InputError, match=r"run4 has 1/t0 = 0\.2.*run3 has 0\.4"):
        fit_large_n([sample(6.0, 3), sample(6.2, 4, N=4)], "ratio")
    with pytest.raises(InputError, match="do not differ in N"):
        fit_large_n(campaign(), "ratio")


def at_theta(beta, N, theta, seed):
    """Instantons of the charges 1 and 2 form a gas. Return the run, whose Z follows the spacing.

    With a share s of χ from the double ones, b₂ = -(1 + 3s) / 12. Here s = 1 / (2 t0) + 1 / N².
    """
    data, keys = gauge(beta, seed, N, length=1500, theta=float(theta))
    t0, rng = SPACINGS[beta][0], np.random.default_rng([seed, 3])
    x, share = (0.15 - 0.1 / t0) * theta, 0.5 / t0 + 1 / N**2

    def gas(charge, variance):
        rates = variance / (2 * charge**2) * np.exp([charge * x, -charge * x])
        return charge * skellam.rvs(*rates, size=data["Q"].shape, random_state=rng)

    Q = gas(1, 1 - share) + gas(2, share)
    data |= {"Q_clover": Q / 1.25, "Q_flow": Q[..., None] / 1.25 + 0 * data["Q_flow"]}
    return synthetic.as_sample(data, seed, **keys)


def over_theta(seed, Ns=(3,), betas=(6.0, 6.2, 6.6)):
    places = [(beta, N, theta) for N in Ns for beta in betas for theta in (0, 2, 4)]
    return [at_theta(*place, 100 * seed + k) for k, place in enumerate(places)]


@pytest.mark.slow
def test_b2_goes_through_theta_to_the_continuum(length):
    fits = over_seeds(length(12, 100), lambda seed: fit_continuum(over_theta(seed), "b2"))
    assert_covers(fits, "b2", -(1 + 3 / 9) / 12)


def test_one_campaign_goes_to_its_limits_in_theta_spacing_and_n():
    runs = over_theta(0, Ns=(2, 3, 4), betas=(6.0, 6.6))
    assert_agrees(fit_large_n(runs, "b2")["b2"], -1 / 12, ceiling=0.03)
    fit = fit_large_n(runs, None)
    assert_agrees(fit["t0sq_chi"], 1 / 6**4, ceiling=6e-5)
    assert "12 other point(s)" in fit.caveats[0]
    with pytest.raises(InputError, match="is the only theta of its lattice"):
        fit_large_n(runs[:-2], "b2")
