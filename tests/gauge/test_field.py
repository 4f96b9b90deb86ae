"""`GaugeField` as a script uses it: against the NumPy oracles, and with bad arguments."""

import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import expm

import ne_mpi
from ne_mpi import GaugeField, InputError
from ne_mpi.formats import write_links
from ne_mpi.formats.label import Label, Row
from tests import loop_oracle as oracle
from tests.helpers import ROOT, assert_agrees, binned, command
from tests.sun_oracle import at, dagger, path, plaquettes_from, trace, traceless

TWIST = [1, 0, 2, 1, 0, 1]
LATTICES = {
    "plain": {"L": (4, 6, 4, 8)},
    "twisted": {"L": (4, 6, 4, 8), "twist": TWIST},
    "open": {"L": (6, 4, 4, 4), "twist": [0, 0, 0, 1, 2, 0], "boundary": "open"},
    "gathered": {"L": (5, 4, 7, 5), "twist": TWIST},
}


def rough(name="plain"):
    """Links that are far from 1. The kernels of the plain action serve every lattice."""
    keys = dict(LATTICES[name])
    U = GaugeField.hot(3, keys.pop("L"), seed=1, precision="single")
    U.update(beta=5.7, n=3)
    return GaugeField.from_array(U.to_array(), **keys)


def links_of(field):
    return field.to_array().astype(complex)


def words(steps):
    return " ".join("-"[: sign < 0] + "txyz"[mu] for mu, sign in steps)


def phase_by_sorting(U, keys, steps):
    """Sort the steps by direction. Each swap of two carries the path over one plaquette."""
    steps, phase = list(steps), np.ones(U.shape[:4], complex)
    twist = {"twist": keys.get("twist", [0] * 6)}
    for end in range(len(steps), 1, -1):
        x = np.zeros(4, int)
        for k in range(end - 1):
            (nu, b), (mu, a) = steps[k : k + 2]
            if nu > mu:
                corner = x.copy()
                corner[[mu, nu]] += min(a, 0), min(b, 0)
                z = np.roll(oracle.phase(U, twist, mu, nu), -corner, (0, 1, 2, 3))
                phase *= z ** (-a * b)
                steps[k : k + 2] = (mu, a), (nu, b)
            x[steps[k][0]] += steps[k][1]
    return phase


@st.composite
def closed_paths(draw):
    out = draw(st.lists(st.tuples(st.integers(0, 3), st.sampled_from([1, -1])), max_size=5))
    winding = draw(st.sampled_from([None, 0, 1, 2, 3] if out else [0, 1, 2, 3]))
    around = [] if winding is None else [(winding, draw(st.sampled_from([1, -1])))]
    return out, around, draw(st.randoms())


@pytest.mark.parametrize("name", LATTICES)
def test_any_closed_loop_agrees_with_the_oracle(name):
    field = rough(name)
    U = links_of(field)

    @settings(max_examples=25)
    @given(closed_paths())
    def check(drawn):
        out, around, random = drawn
        steps = out + [(mu, -sign) for mu, sign in out]
        steps += [step for step in around for _ in range(field.shape[step[0]])]
        random.shuffle(steps)
        expected = trace(path(U, *steps)) / 3 * phase_by_sorting(U, LATTICES[name], steps)
        if name == "open":
            times = np.cumsum([0, *(sign * (mu == 0) for mu, sign in steps)])
            expected[: -times.min()] = expected[max(0, len(U) - times.max()) :] = 0
        np.testing.assert_allclose(field.loop(words(steps)), expected, atol=1e-5)

    check()


def test_several_loops_at_once_are_those_one_by_one():
    field, paths = rough("twisted"), ["x y -x -y", "t " * 4, "z z y -z -z -y"]
    assert (field.loops(paths) == np.stack([field.loop(path) for path in paths], -1)).all()


def test_a_reversed_loop_is_the_conjugate_even_around_two_twisted_sides():
    field = rough("twisted")
    there = "x " * 6 + "y " * 4
    back = "-y " * 4 + "-x " * 6
    np.testing.assert_allclose(field.loop(back), field.loop(there).conj(), atol=1e-5)


@pytest.mark.parametrize("name", ["twisted", "open"])
def test_the_observables_agree_with_the_oracle_and_with_loop(name):
    field = rough(name)
    E, q = oracle.densities(links_of(field), LATTICES[name])
    assert field.charge() == approx(q.sum(), abs=1e-4)
    assert field.energy_density() == approx(E[field.middle].mean(), rel=1e-5)
    squares = [field.loop(f"{a} {b} -{a} -{b}") for a, b in ("tx", "ty", "tz", "xy", "xz", "yz")]
    assert field.plaquette() == approx(np.real(squares)[:, field.middle].mean(), abs=1e-6)
    assert field.polyakov_loop("y") == approx(field.loop("y " * 4)[field.middle].mean(), abs=1e-6)
    assert field.action("symanzik") == approx(
        oracle.action(links_of(field), LATTICES[name] | {"action": -1 / 12}), rel=1e-5
    )


def test_smearing_in_space_and_in_all_directions():
    field = rough()
    U = links_of(field)
    np.testing.assert_allclose(
        links_of(field.smeared(1, 0.1)), oracle.stout_step(U, {}, 0.1), atol=2e-5
    )
    M = np.stack([plaquettes_from(U, mu) for mu in range(4)], axis=4)
    expected = expm(-0.05 * traceless(M - dagger(M)) / 2) @ U
    np.testing.assert_allclose(links_of(field.smeared(1, 0.05, spatial=False)), expected, atol=2e-5)


@pytest.mark.parametrize("name", ["twisted", "gathered"])
def test_a_step_on_a_blocked_field_is_two_of_the_original(name):
    field = rough(name)
    U = links_of(field)
    expected = U.copy()
    for mu in (1, 2, 3):
        expected[..., mu, :, :] = U[..., mu, :, :] @ at(U[..., mu, :, :], mu)
    blocked = field.blocked()
    np.testing.assert_allclose(links_of(blocked), expected, atol=1e-5)
    twice = field.loop("x x t -z -z -x -x z z -t")
    np.testing.assert_allclose(blocked.loop("x t -z -x z -t"), twice, atol=1e-5)
    four_times = field.loop("x " * 4 + "t " + "-x " * 4 + "-t")
    np.testing.assert_allclose(blocked.blocked().loop("x t -x -t"), four_times, atol=1e-5)


def test_a_blocked_field_is_smeared_as_each_of_its_coarse_lattices_is():
    twist = [0, 0, 0, 1, 2, 1]
    fine = GaugeField.hot(3, (4, 8, 8, 8), seed=2, precision="single").to_array()
    blocked = GaugeField.from_array(fine, twist=twist).blocked()
    for first in (0, 1):
        own = np.s_[:, first::2, 1::2, first::2]
        expected = oracle.stout_step(links_of(blocked)[own], {"twist": twist}, 0.1)
        np.testing.assert_allclose(links_of(blocked.smeared(1, 0.1))[own], expected, atol=2e-5)


def test_a_participle_leaves_the_field_alone_and_does_what_its_verb_does():
    for verb, participle, argument in (
        ("cool", "cooled", 2),
        ("flow", "flowed", 0.2),
        ("smear", "smeared", 2),
        ("block", "blocked", 1),
    ):
        field = rough()
        before = field.to_array()
        changed = getattr(field, participle)(argument).to_array()
        assert (field.to_array() == before).all() and (changed != before).any()
        getattr(field, verb)(argument)
        assert (field.to_array() == changed).all()


def test_a_seed_repeats_a_chain_however_it_is_cut_into_calls():
    fields = [GaugeField.cold(3, 4, precision="single") for _ in range(4)]
    fields[0].update(5.7, n=3, seed=1)
    for seed in (1, 1, 1):
        fields[1].update(5.7, seed=seed)
    for seed in (1, None, None):
        fields[2].update(5.7, seed=seed)
    fields[3].update(5.7, n=3, seed=2)
    same = [(field.to_array() == fields[0].to_array()).all() for field in fields]
    assert same == [True, True, True, False]


def test_without_a_seed_fields_and_their_copies_go_their_own_ways():
    seeded = rough()
    seeded.update(5.7, seed=1)
    fields = [seeded, seeded.copy(), seeded.copy(), rough(), rough()]
    for field in fields:
        field.update(5.7)
    assert len({field.plaquette() for field in fields}) == len(fields)


def test_one_seed_given_to_each_update_of_a_reloaded_field_samples_the_theory():
    field, plaquettes = GaugeField.cold(3, 4, precision="single"), []
    for _ in range(1300):
        field = GaugeField.from_array(field.to_array())
        field.update(beta=5.9, seed=1, n_or=0)
        plaquettes.append(field.plaquette())
    assert_agrees(binned(plaquettes[100:], 20), 0.58617, 0.00011, ceiling=0.0012)


def test_rectangles_on_a_side_of_4_get_another_layout():
    """Lanes that lie 2 sites apart would update two links of one rectangle at once."""
    field = rough()
    lanes_before = field.geometry.layout.lanes
    field.update(4.4, n=0, action="symanzik")
    assert lanes_before > 1 and field.geometry.layout.lanes == 1
    assert (field.to_array() == rough().to_array()).all()


def test_a_pickled_field_keeps_all_that_it_is():
    field = rough("twisted").blocked()
    other = pickle.loads(pickle.dumps(field))
    assert repr(other) == repr(field)
    assert (other.loop("x y -x -y") == field.loop("x y -x -y")).all()


@pytest.mark.parametrize("name", ["plain", "twisted", "open"])
@pytest.mark.parametrize("format", ["ildg", "nersc"])
def test_a_file_gives_the_field_back_with_its_twist_and_boundary(name, format):
    field = rough(name)
    field.write("field", format)
    for again in (
        GaugeField.read("field"),
        GaugeField.from_array(ne_mpi.read_configuration("field")),
    ):
        assert (again.twist, again.boundary) == (field.twist, field.boundary)
        np.testing.assert_allclose(again.to_array()[:-1], field.to_array()[:-1], atol=1e-6)


def test_a_weight_goes_along_with_smoothing_but_not_with_an_update():
    row = Row(chain=1, index=2, W=0.25)
    write_links(Path("first"), rough().to_array(), "ildg", Label({}, row))
    field = GaugeField.read("first", precision="single").flowed(0.05)
    field.write("flowed")
    field.update(5.7)
    field.write("updated")
    assert [GaugeField.read(name).label.row for name in ("flowed", "updated")] == [row, None]


def test_anisotropic_links_are_not_flowed():
    smeared = rough().smeared(10)
    smeared.flowed(0.05)
    with pytest.raises(InputError, match="anisotropic"):
        GaugeField.from_array(smeared.to_array()).flowed(0.05)


BAD = {
    "GaugeField.read('missing')": "missing: cannot be read",
    "GaugeField.read(3)": "file is 3",
    "U.write('file', 'hdf5')": "format is 'hdf5'",
    "U.blocked().write('file')": "cannot be written",
    "GaugeField.cold(1, 4)": "N is 1",
    "GaugeField.cold(3.0, 4)": "N is 3.0",
    "GaugeField.cold(3, 2)": "side of L is 2",
    "GaugeField.cold(3, [4, 4])": "one side, or four",
    "GaugeField.cold(3, 4000)": "smaller lattice",
    "GaugeField.cold(3, 4, twist=1)": "six whole numbers",
    "GaugeField.cold(3, 4, twist=[1] * 6, boundary='open')": "cannot be twisted",
    "GaugeField.cold(3, 4, boundary='closed')": "'periodic', 'open'",
    "GaugeField.cold(3, 4, precision=32)": "precision is 32",
    "GaugeField.hot(3, 4, seed=-1)": "seed is -1",
    "GaugeField.from_array(U)": "no NumPy array",
    "GaugeField.from_array(U.to_array()[0])": "has the shape",
    "GaugeField.from_array(1.1 * U.to_array())": "not in SU(3)",
    "GaugeField.from_array(1j * U.to_array())": "not in SU(3)",
    "GaugeField.from_array(np.nan * U.to_array())": "not in SU(3)",
    "U.update(beta=np.nan)": "beta is nan",
    "U.update(beta='6')": "beta is '6'",
    "U.update(6, n=-1)": "n is -1",
    "U.update(6, action='luscher')": "'wilson'",
    "U.flowed(-1)": "flow time is -1",
    "U.flow(1, action='dbw2')": "'symanzik'",
    "U.flow_through([1, 0.5])": "rising order",
    "U.cool(1.5)": "steps is 1.5",
    "U.smear(1, rho=0.5)": "rho is 0.5",
    "U.block(3)": "Block fewer times",
    "U.blocked().update(6)": "blocked field cannot update",
    "U.blocked().charge()": "blocked field cannot give",
    "U.loop('')": "Write steps",
    "U.loops('x y -x -y')": "Give a list",
    "U.loop('xy -x -y')": "step of the path is 'xy'",
    "U.loop('x y -x')": "not closed",
    "U.polyakov_loop(4)": "direction is 4",
    "U.wilson_loops(4, 1)": "R is 4",
}


@pytest.mark.parametrize(("call", "message"), BAD.items())
def test_a_bad_argument_gets_one_error_and_changes_nothing(call, message):
    U = GaugeField.cold(3, 4, precision="single")
    with pytest.raises(InputError, match=re.escape(message)):
        eval(call)
    assert (U.to_array() == np.eye(3)).all()


def test_the_package_loads_numba_only_for_the_field_and_the_field_loads_no_config():
    script = (
        "import sys, ne_mpi; assert 'numba' not in sys.modules\n"
        "ne_mpi.GaugeField.cold(2, 4); assert 'numba' in sys.modules\n"
        "assert not [m for m in sys.modules if m.startswith(('ne_mpi.config', 'ne_mpi.analysis'))]"
    )
    command(script, program=(sys.executable, "-c"))


def test_the_scripts_of_the_manual_run(capsys):
    page = (ROOT / "docs/library.md").read_text()
    torelons, kernel = re.findall(r"^```python\n(.*?)^```", page, re.S | re.M)[:2]
    assert len(torelons.splitlines()) <= 20
    exec(torelons, {})
    flowed, correlator = capsys.readouterr().out.splitlines()
    assert 0.2 < float(flowed.split()[2].rstrip(",")) < 0.4
    same_slice, next_slice = (float(word) for word in correlator.split()[1:3])
    assert 0.2 < next_slice < 0.7 and same_slice == 1
    Path("kernel.py").write_text(kernel)
    ours, by_loop = map(float, command(program=(sys.executable, "kernel.py")).stdout.split())
    assert ours == approx(by_loop, abs=1e-6) and ours > 0.4
