"""The keys that follow from rules alone."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ne_mpi
from ne_mpi.config import catalog
from ne_mpi.config.campaign import load_configs
from ne_mpi.config.setup import Setup
from ne_mpi.config.writer import written_keys
from ne_mpi.models.sun.spacing import estimated_beta, estimated_spacing, estimated_t0
from ne_mpi.storage.checksummed import write_checksummed
from ne_mpi.storage.folder import read_run
from tests.helpers import ROOT, assert_agrees, binned, exported, run, small_setup, undisturbed

SU3 = {"model": "sun", "N": 3}
STUDY = SU3 | {"spacing": 0.1, "box": 1.2, "target_error": {"t0sq_chi": 0.1}}


def planned(keys):
    return load_configs(keys if "target_error" in keys else {"n_ev": 10} | keys)[0].setup


@pytest.mark.parametrize(("beta", "t0"), [(5.96, 2.7887), (6.17, 5.489), (6.42, 11.24)])
def test_the_curve_gives_the_published_t0(beta, t0):
    assert estimated_t0(3, 0, beta) == pytest.approx(t0, rel=0.01)


@given(st.integers(2, 16), st.floats(-10, 0.125), st.floats(0.01, 0.12))
def test_beta_and_the_spacing_are_inverses(N, c1, spacing):
    if (beta := estimated_beta(N, c1, spacing)) > 0.1:
        assert estimated_spacing(N, c1, beta) == pytest.approx(spacing, rel=0.002)


def test_the_smoothing_keeps_its_physical_radius():
    for beta, t0 in [(5.96, 2.79), (6.21, 6.2), (6.42, 11.24)]:
        measurement = small_setup(**SU3, beta=beta, wilson_loops=2).measurement
        assert measurement.cooling_steps == pytest.approx(7 * t0, abs=0.8)
        assert measurement.stout_steps == pytest.approx(12 * t0, rel=0.02)


def test_a_flow_that_ends_near_t0_goes_on_beyond_w0():
    near, far = (small_setup(**SU3, beta=5.96, gradient_flow=t).measurement for t in (2.6, 0.5))
    assert near.flow_until > 1.25 * 2.79 and not far.flow_until


def test_the_start_is_cold_where_the_bulk_transition_is_of_first_order():
    starts = [small_setup(model="sun", N=N, beta=0.7 * N**2).sampling.start for N in (3, 4, 5, 10)]
    assert starts == ["hot", "hot", "cold", "cold"]


@pytest.mark.validation
def test_su10_reaches_the_weak_phase_by_default():
    keys = {"model": "sun", "N": 10, "beta": 70.38, "L": 6, "precision": "single", "chains": 1}
    output = run(**keys, method="periodic", n_therm=80, n_relax=2, n_ev=80, cooling_steps=1)
    plaquette = binned(read_run(output).columns["plaquette"], 5)
    assert_agrees(plaquette, 0.5489, 0.0003, "the plaquette", ceiling=0.001)


def test_a_stored_run_goes_on_with_the_keys_that_it_stored():
    keys = {"start": "cold", "cooling_steps": 3, "n_or": 2, "precision": "single"}
    run(**keys, n_ev=6)
    assert ne_mpi.run({"N": 4, "beta": 0.7, "L": 8, "n_ev": 24, "output": "run"}, workers=1)
    assert exported() == undisturbed(**keys)


def test_a_config_that_drops_a_key_of_the_physics_is_refused():
    run(theta=1, n_ev=3)
    with pytest.raises(ne_mpi.InputError, match=r"theta is 0\.0, but the run"):
        run()


def test_a_stored_run_is_not_continued_at_another_spacing():
    setup = planned(STUDY | {"output": "run"})
    write_checksummed(Path("run/run.h5"), setup, {})
    with pytest.raises(ne_mpi.InputError, match=r"spacing is 0\.12, but the run"):
        ne_mpi.run(STUDY, output="run", spacing=0.12)


def test_five_lines_are_a_whole_config():
    Path("study.yaml").write_text(json.dumps(STUDY))
    setup = load_configs("study.yaml")[0].setup
    assert (setup.theory.L, setup.output, setup.method.name) == ((12,), "runs/study", "periodic")
    assert setup.theory.beta == pytest.approx(5.96, abs=0.003)
    measuring = setup.measurement
    assert (measuring.cooling_steps, measuring.flow_every) == (20, 8)
    assert 2.8 < measuring.flow_until < 4  # t0 is 2.8.
    assert Setup.from_dict(setup.as_dict()) == setup


def test_the_spacing_gives_way_to_the_box():
    setup = planned(SU3 | {"spacing": 0.09, "box": [2.4, 1.2, 1.2, 1.2]})
    assert setup.theory.L == (28, 14, 14, 14)
    assert estimated_spacing(3, 0, setup.theory.beta) == pytest.approx(1.2 / 14, rel=1e-3)


@pytest.mark.parametrize(("L0", "beta_c"), [(4, 5.6924), (6, 5.89425), (8, 6.06239)])
def test_the_critical_temperature_gives_the_critical_beta(L0, beta_c):
    setup = planned(SU3 | {"temperature": 295, "L": [L0, 24, 24, 24]})
    assert setup.theory.beta == pytest.approx(beta_c, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (SU3 | {"spacing": 0.4, "box": 2}, "bulk transition"),
        (SU3 | {"N": 8, "spacing": 0.16, "box": 2}, "bulk transition"),
        (SU3 | {"temperature": 100, "L": [4, 8, 8, 8]}, "bulk transition"),
        (SU3 | {"spacing": 0.1, "box": 0.2}, "sides of"),
        (SU3 | {"spacing": 0.1, "beta": 6, "L": 8}, "both beta and spacing"),
        (SU3 | {"spacing": 0.1, "box": 1, "L": 8}, "both L and box"),
        (SU3 | {"temperature": 300, "box": 1}, "goes with L"),
        (SU3 | {"spacing": 0.1}, "lacks L"),
        (STUDY | {"box": 0.6}, "t0sq_chi needs a box of 1.2 fm"),
        (STUDY | {"target_error": 0.1}, "Name results"),
        (STUDY | {"target_error": {"chi": 10}}, "out of range"),
        (STUDY | {"target_error": {"t0_chi": 0.1}}, "cannot aim at. Choose from"),
        ({"N": 4, "spacing": 0.1, "L": 8}, "cpn has no physical units"),
    ],
)
def test_a_point_that_cannot_work_is_refused_at_once(keys, cause):
    with pytest.raises(ne_mpi.InputError, match=cause):
        ne_mpi.run({"n_ev": 10} | keys, workers=1)
    assert not Path("runs").exists()


@pytest.mark.parametrize("name", ["su6", "tuned_su3", "tuned_n21", "tuned_n41", "schwinger"])
def test_the_rules_come_near_the_best_shipped_set_ups(name):
    best = load_configs(ROOT / "configs" / f"{name}.yaml")[0].setup
    ours = planned({k: v for k, v in written_keys(best).items() if k in best.theory.declared()})
    assert (ours.method.name, ours.defect) == (best.method.name, best.defect)
    assert ours.method.n_step == pytest.approx(best.method.n_step, rel=0.15)


POINTS = [
    {"N": 2, "beta": 1.2, "L": 4},
    {"N": 30, "beta": 0.8, "L": [200, 12]},
    {"model": "u1", "beta": 20, "L": 64},
    {"model": "schwinger", "beta": 8, "mass": 0.1, "L": 8},
    SU3 | {"beta": 6.6, "L": 4},
    SU3 | {"N": 5, "action": "dbw2", "spacing": 0.07, "box": 2.5},
]


@pytest.mark.parametrize("method", sorted({*catalog.METHODS, "auto"} - {"beta"}))
@pytest.mark.parametrize("point", POINTS, ids=range(len(POINTS)))
def test_every_method_gets_a_plan_that_reads_back_as_it_is(point, method):
    setup = planned(point | {"method": method})
    setup.defect.require_apart(setup.theory.shape)
    again = planned(written_keys(setup))
    assert again.differences(setup).keys() <= {"spacing", "box"}


def test_keys_that_are_given_are_kept():
    keys = {"L_d": 4, "n_or": 2, "precision": "double", "start": "hot", "n_relax": 7, "chains": 3}
    setup = planned(SU3 | {"beta": 6.4, "L": 20} | keys)
    assert setup.method.name == "stbc" and setup.as_keys().items() >= keys.items()


@pytest.mark.parametrize(("error", "chains"), [(0.1, 4), (0.05, 16), (0.01, 64)])
def test_the_chains_of_a_target_are_long_enough_for_their_errors(error, chains):
    question = SU3 | {"spacing": 0.08, "box": 1.2, "target_error": {"t0sq_chi": error}}
    assert planned(question | {"n_relax": 40, "n_therm": 100}).sampling.chains == chains


def test_simulated_tempering_with_fermions_gets_one_defect():
    point = {"model": "schwinger", "beta": 6.2, "mass": 0.05, "L": 32}
    assert planned(point).defect.n_defects > 1
    assert planned(point | {"method": "stbc"}).defect.n_defects == 1
    assert planned(point | {"method": "stbc", "n_step": 100}).defect.n_defects == 1
    assert planned(point | {"method": "stbc", "n_defects": 2}).defect.n_defects == 2


def test_a_defect_with_its_steps_still_means_evolutions():
    assert planned({"N": 4, "beta": 0.7, "L": 8, "L_d": 2, "n_step": 5}).method.name == "jarzynski"


def test_a_bias_moves_the_charge_of_sun_and_u1_without_a_defect():
    hot = {"model": "sun", "N": 3, "temperature": 440, "L": [8, 16, 16, 16]}
    for point, frozen_method in ((hot, "stbc"), ({"model": "u1", "beta": 8, "L": 8}, "ncmc")):
        assert planned(point | {"multicanonical": "auto"}).method.name == "periodic"
        assert planned(point | {"multicanonical": "none"}).method.name == frozen_method
