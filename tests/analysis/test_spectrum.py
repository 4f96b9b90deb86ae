"""Torelons and glueballs: the symmetry of each operator, and masses with known answers."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.analysis.correlators import lightest_mass
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.summary import summarise
from ne_mpi.gauge.cubic_group import ELEMENTS, extent, orbit
from ne_mpi.models.sun.observables.spectrum import SHAPES, glueballs, levels, torelons
from tests.analysis import synthetic
from tests.analysis.test_coverage import assert_covers
from tests.helpers import assert_agrees, assert_results, run

QUARTER_TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
THIRD_TURN = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
HALF_TURN_ABOUT_A_DIAGONAL = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
CLASSES = (QUARTER_TURN, THIRD_TURN, HALF_TURN_ABOUT_A_DIAGONAL, -np.eye(3, dtype=int))
CHARACTERS = {
    "A1pp": [1, 1, 1, 1],
    "Epp": [0, -1, 0, 2],
    "T2pp": [-1, 0, 1, 3],
    "A1mp": [1, 1, 1, -1],
}
MASSES = {"torelon": 1.0, "glueball_A1pp": 0.7, "glueball_Epp": 1.1, "glueball_T2pp": 1.1}
MASSES["glueball_A1mp"] = 1.2
SUN = {"model": "sun", "N": 3, "L": (12,), "method": "periodic"}


def turned(field, g):
    """The field whose link from g x along g e_i is that of this one from x along e_i."""
    U = field.to_array()
    side = field.shape[1]
    x = np.indices((side,) * 3).reshape(3, -1)
    moved = np.empty_like(U)
    moved[:, *(g @ x % side), 0] = U[:, *x, 0]
    for i, image in enumerate(g.T):
        link, start = U[:, *x, i + 1], g @ x
        if image.sum() < 0:
            link, start = link.conj().swapaxes(-1, -2), start + image[:, None]
        moved[:, *(start % side), 1 + abs(image).argmax()] = link
    return ne_mpi.GaugeField.from_array(moved)


@pytest.fixture(scope="module")
def field():
    return ne_mpi.GaugeField.hot(N=3, L=[8, 6, 6, 6], seed=1, precision="single")


@pytest.mark.parametrize("shape", SHAPES)
def test_each_operator_has_the_characters_of_its_representation(shape, field):
    before = glueballs(field, shape)
    for k, g in enumerate(CLASSES):
        for name, after in glueballs(turned(field, g), shape).items():
            D = np.linalg.lstsq(before[name], after)[0]
            assert before[name] @ D == approx(after, abs=1e-6)
            assert np.allclose(D @ D.T, np.eye(len(D)), atol=1e-3)
            assert np.trace(D) == approx(CHARACTERS[name][k], abs=1e-3)
    conjugate = glueballs(ne_mpi.GaugeField.from_array(field.to_array().conj()), shape)
    assert all(conjugate[name] == approx(before[name], abs=1e-6) for name in before)


def test_only_a_loop_without_mirror_symmetry_has_a_pseudoscalar_part():
    assert len({g.tobytes() for g in ELEMENTS}) == 48
    assert ["A1mp" in orbit(shape).coefficients for shape in SHAPES] == [False] * 4 + [True]


def test_the_extent_of_a_shape():
    assert [extent(shape) for shape in SHAPES] == [1, 2, 1, 1, 2]


def test_a_torelon_carries_the_charge_of_the_centre_at_every_level(field):
    U = field.to_array()
    U[:, 2, :, :, 1] *= np.exp(2j * np.pi / 3)
    lengths = []
    for smooth, other in zip(levels(field), levels(ne_mpi.GaugeField.from_array(U)), strict=True):
        before, after = (torelons(own) @ np.kron([[1], [1j]], np.eye(3)) for own in (smooth, other))
        assert after == approx(before * [np.exp(2j * np.pi / 3), 1, 1], abs=1e-5)
        assert glueballs(other, SHAPES[1])["Epp"] == approx(
            glueballs(smooth, SHAPES[1])["Epp"], abs=1e-5
        )
        lengths.append(smooth.link_length)
    assert lengths == [1, 2, 2]


def operators(rng, rows, mass, components=1, gap=1.5, n_operators=2):
    """Mixtures of two states on 12 slices, whose correlators are cosh m (t - 6)."""
    states = []
    for m in (mass, mass + gap):
        spectrum = np.fft.rfft(np.cosh(m * (np.arange(12) - 6)) / np.cosh(6 * m)).real
        noise = np.fft.rfft(rng.standard_normal((*rows, components, 12)))
        states.append(np.fft.irfft(noise * np.sqrt(spectrum)))
    mixing = np.array([[1, 1], [1, -0.5]])[:n_operators]
    return np.einsum("is,s...kx->...xik", mixing, states) + 3 * (components == 1)


def with_operators(seed=0, length=500, **masses):
    data, rng = synthetic.columns(seed, length, var_W=0), np.random.default_rng([seed, 3])
    for name, mass in (MASSES | masses).items():
        data[name] = operators(rng, (4, length), mass, 1 if "A1" in name else 3)
    return data | {"Q_clover": data["Q"]}


def results_of(data, **keys):
    return summarise([synthetic.as_sample(data, **SUN | keys)])


def test_the_errors_of_a_mass_cover_with_weights_that_depend_on_the_fields():
    """Half of the rows have another mass, and next to no weight."""
    estimates = []
    for seed in range(100):
        data, rng = synthetic.columns(seed, 400, 2), np.random.default_rng([seed, 3])
        column = np.concatenate([operators(rng, (1, 400), mass) for mass in (0.7, 0.3)])
        order = rng.permutation(800)
        data["W"] = (data["W"].ravel() + np.repeat([0, 30], 400))[order].reshape(2, 400)
        ensemble = Ensemble([synthetic.as_sample(data)])
        plateau = lightest_mass(ensemble, column.reshape(800, 12, 2, 1)[order])
        estimates.append(ensemble.estimate(plateau.effective[1]))
    assert_covers(estimates, 0.7, "the mass")


def test_excited_states_that_no_combination_removes_stay_within_the_error():
    pulls = []
    for seed in range(40):
        ensemble = Ensemble([synthetic.as_sample(synthetic.columns(seed, var_W=0))])
        column = operators(np.random.default_rng([seed, 3]), (4000,), 0.6, gap=0.9, n_operators=1)
        plateau = lightest_mass(ensemble, column)
        assert plateau.t is None or plateau.t > 1
        if plateau.t:
            value, error = ensemble.estimate(plateau.mass)
            pulls.append((value - 0.6) / error)
    assert len(pulls) > 20
    assert abs(np.mean(pulls)) < 1
    assert max(np.abs(pulls)) < 4


def test_the_masses_the_string_tension_and_their_ratios():
    results = results_of(with_operators())
    assert not results.withheld
    for name, mass in {"torelon_mass": 1.0, "m_0pp": 0.7, "m_2pp": 1.1, "m_0mp": 1.2}.items():
        assert_agrees(results[name], mass, what=name, ceiling=0.08)
    sigma = results["torelon_sigma"].value
    energy = 12 * sigma * np.sqrt(1 - 2 * np.pi / (3 * sigma * 144))
    assert energy == approx(results["torelon_mass"].value)
    assert results["m_0pp_over_sqrt_sigma"].value == approx(results["m_0pp"].value / sigma**0.5)
    assert results["chi_over_sigmasq"].value == approx(results["chi"].value / sigma**2)


@pytest.mark.parametrize(
    ("masses", "keys", "words", "spoiled", "spared"),
    [
        ({"glueball_A1mp": 4}, {}, "plateau", ["m_0mp"], ["m_0pp"]),
        ({"torelon": 0.2}, {}, "too small", ["torelon_sigma", "m_0pp", "m_2pp"], ["chi"]),
        ({"torelon": 0.45}, {}, "pair of torelons", ["m_2pp"], ["m_0pp", "torelon_sigma"]),
        ({}, {"twist": (0, 0, 0, 1, 0, 0)}, "twist", ["torelon_mass", "m_0pp"], ["chi"]),
        ({}, {"boundary": "open"}, "open", ["torelon_mass", "m_0pp"], ["energy"]),
        ({}, {"theta": 1.0}, "mixes", ["m_0mp"], ["m_0pp"]),
    ],
)
def test_a_mass_that_is_spoiled_is_withheld(masses, keys, words, spoiled, spared):
    results = results_of(with_operators(**masses), **keys)
    assert all(words in results.withheld[name] for name in spoiled)
    assert all(name in results for name in spared)


def test_load_gives_the_matrices_to_pyerrors_and_the_report_draws_the_plateaus():
    synthetic.stored("run", with_operators(length=300), **SUN)
    matrix = ne_mpi.load("run").correlator("glueball_A1pp")
    assert (matrix.T, matrix.N) == (12, 2)
    mass = matrix.Eigenvalue(0, state=0).m_eff("cosh")[1]
    mass.gamma_method()
    assert_agrees((mass.value, mass.dvalue), 0.7, ceiling=0.06)
    ne_mpi.report("run", output="report")
    assert Path("report/run01_run_effective_masses.png").is_file()


def test_measure_finds_the_operators_that_the_run_would_have(cli):
    keys = {"model": "sun", "N": 3, "beta": 5.5, "L": [8, 6, 6, 6], "precision": "single"}
    keys |= {"method": "periodic", "n_ev": 6, "chains": 1, "save": ["configurations"]}
    direct = ne_mpi.load(run(**keys, spectrum=True, output="direct"))
    cli("measure", run(**keys), "-o", "later", "--set", "spectrum=true", "--workers", 1)
    assert all((ne_mpi.load("later")[name] == direct[name]).all() for name in MASSES)
    assert "m_0mp" in json.loads(cli("analyze", "later", "--json").out)["withheld"]


@pytest.mark.validation
@pytest.mark.parametrize(
    ("point", "expected"),
    [
        (
            {"N": 3, "beta": 5.7, "L": 8},
            {"torelon_sigma": (0.3961**2, 2 * 0.3961 * 0.0023), "m_0pp": (0.999, 0.025)},
        ),
        # Its torelon is so heavy that its plateau would need 10⁵ rows to give √σ to 1.5%.
        ({"N": 2, "beta": 2.2986, "L": [16, 12, 12, 12]}, {"m_0pp": (1.224, 0.016)}),
    ],
    ids=["SU(3)", "SU(2)"],
)
def test_the_published_masses(point, expected):
    keys = {"model": "sun", "method": "periodic", "precision": "single", "spectrum": True}
    keys |= {"n_therm": 200, "n_relax": 2, "n_ev": 12_000, "chains": 1, "cooling_steps": 4}
    shares = {"torelon_sigma": 0.03, "m_0pp": 0.05}
    ceilings = {name: shares[name] * value for name, (value, _) in expected.items()}
    assert_results(run(**keys | point), expected, **ceilings)
