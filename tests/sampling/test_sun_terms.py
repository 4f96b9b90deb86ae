"""Runs with rectangles, θ, a twist, open time and a bias, against references and each other."""

import numpy as np
import pytest

import ne_mpi
from ne_mpi.analysis.ensemble import Ensemble
from tests.helpers import (
    assert_agrees,
    assert_results,
    command,
    exported,
    mpirun,
    run,
    small_setup,
    undisturbed,
    write_config,
)

SU3 = {"model": "sun", "N": 3, "L": 4, "precision": "single", "cooling_steps": 0, "n_therm": 100}
SU3 |= {"chains": 1, "n_relax": 1, "hierarchy": [{"margin": 1, "repeats": 1}]}
METHODS = {
    "jarzynski": {"L_d": 1, "schedule": "local", "n_step": 108},
    "beta": {"n_step": 6},
    "ptbc": {"L_d": 1, "replicas": [1, 0.8, 0.6]},
    "ncmc": {"L_d": 1, "n_step": 12, "n_or": 1},
    "exchange": {"L_d": 1, "n_replicas": 2, "n_step": 12},
    "stbc": {"L_d": 1, "n_step": 6},
}
slow = pytest.mark.slow


def of_method(method, beta):
    return METHODS[method] | {"method": method, "beta": beta, "beta_prior": beta - 0.03}


@slow
@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        ({"action": "symanzik", "beta": 4.4}, (0.62700, 0.00011)),
        ({"action": "iwasaki", "beta": 2.6}, (0.67211, 0.00008)),
        ({"action": "dbw2", "beta": 1.0}, (0.71819, 0.00008)),
        ({"twist": [0, 0, 0, 1, 0, 0], "beta": 6.2}, (0.61450, 0.00006)),
    ],
    ids=["symanzik", "iwasaki", "dbw2", "twist"],
)
def test_the_plaquettes_of_an_independent_program(keys, reference, length):
    output = run(**SU3 | keys, method="periodic", n_ev=length(1000, 8000))
    assert_results(output, {"plaquette": reference}, plaquette=0.0006)


@slow
def test_the_free_energy_of_a_defect_with_rectangles(length):
    keys = {"action": "symanzik", "beta": 4.4, "L_d": 2, "c_prior": 0.2, "n_relax": 4}
    output = run(**SU3 | keys, schedule="local", n_step=648, n_ev=length(60, 800))
    expected = {"delta_F": (-80.18, 0.09), "plaquette": (0.62700, 0.00011)}
    assert_results(output, expected, delta_F=0.7)


@slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_the_twist(method, length):
    keys = of_method(method, 6.2) | {"twist": [0, 0, 0, 1, 0, 0], "n_ev": length(400, 4000)}
    assert_results(run(**SU3 | keys), {"plaquette": (0.61450, 0.00006)}, plaquette=0.002)


@slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_the_rectangles(method, length):
    keys = of_method(method, 2.6) | {"action": "iwasaki", "n_ev": length(200, 2000)}
    assert_results(run(**SU3 | keys), {"plaquette": (0.67211, 0.00008)}, plaquette=0.003)


@slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_the_bare_charge_of_the_authors_program(method, length):
    """The reference is from 2000 updates of their tempering program, built with its θ term.

    In so small a box our Q stays 0, so `analyze` would withhold this mean.
    """
    keys = of_method(method, 5.7) | {"theta": 10, "n_ev": length(300, 3000)}
    ensemble = Ensemble(ne_mpi.load(run(**SU3 | keys)).samples)
    found = ensemble.estimate(ensemble.obs(ensemble["Q_bare"]))
    print("Q_bare", found)
    assert_agrees(found, 0.0690, 0.0023, what="Q_bare", ceiling=0.014)


@slow
def test_the_middle_of_an_open_lattice_has_the_periodic_plaquette(length):
    keys = {"method": "periodic", "boundary": "open", "beta": 5.6, "L": [16, 6, 6, 6]}
    output = run(**SU3 | keys, n_ev=length(700, 4000))
    assert_results(output, {"plaquette": (0.52472, 0.00017)}, plaquette=0.0008)


@pytest.mark.parametrize("method", ["periodic", *(pytest.param(m, marks=slow) for m in METHODS)])
def test_the_weights_undo_a_tilt(method, length):
    """V = -8 Q of the uncooled charge is θ = 8. So the fields are charged, and the results not."""
    keys = of_method(method, 5.7) if method in METHODS else {"method": method, "beta": 5.7}
    keys |= {"multicanonical": [[-2, 16], [2, -16]], "bias_cooling": 0, "n_or": 1}
    if method == "jarzynski":
        keys |= {"schedule": "global", "n_step": 8}
    found = ne_mpi.load(run(**SU3 | keys, n_ev=length(700, 7000)))
    drawn = found.estimate(found.unweighted(found["Q_clover"]))
    assert drawn.value > 4 * drawn.error
    assert_agrees(found.estimate(found.obs("Q_clover")), 0, ceiling=0.6 * drawn.value)


@pytest.mark.validation
def test_a_learned_bias_agrees_with_the_plain_chain():
    point = SU3 | {"method": "periodic", "beta": 5.85, "L": [4, 8, 8, 8], "cooling_steps": 10}
    plain = ne_mpi.analyze(run(**point, n_ev=30_000, output="plain", seed=2))
    biased = run(**point, multicanonical="auto", n_ev=15_000)
    results = assert_results(biased, {"Q2": plain["Q2"]}, Q2=0.15 * plain["Q2"].value)
    assert results.details["charged_share"] > 3 * plain["Q2"].value


@slow
def test_ranks_threads_and_extending_change_no_bit_with_all_terms_and_a_bias():
    config = SU3 | {"action": "iwasaki", "theta": 8, "twist": [1, 2, 0, 1, 0, 1], "beta": 2.6}
    config |= {"L": 6, "n_step": 2, "n_therm": 3, "n_ev": 6, "chains": 2, "cooling_steps": 2}
    config |= {"multicanonical": [[-1, -1], [0, 0], [1, -1]], "defect_shape": "round", "L_d": 3}
    command(write_config(**config | {"n_ev": 3}), launcher=mpirun(2))
    command(write_config(**config), "--workers", 1, "--threads", 2)
    assert exported() == undisturbed(**config)
    assert np.allclose(3 * ne_mpi.load("run")["Q"] % 3, 1)


def test_one_theory_has_one_spelling():
    def theory(**keys):
        return small_setup(**SU3 | keys).theory

    assert theory(action=-0.331) == theory(action="Iwasaki") != theory(action=0) == theory()
    assert theory(twist=[4, 0, -3, 0, 0, -1]) == theory(twist=[1, 0, 0, 0, 0, 2])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"action": "luscher"}, "Choose wilson, symanzik, iwasaki, dbw2, or give the number c1"),
        ({"action": 3}, "out of range"),
        ({"twist": [1, 0]}, "twist needs six whole numbers"),
        ({"boundary": "open"}, "nothing to open. Choose the method periodic or beta"),
        ({"boundary": "open", "method": "periodic", "twist": [1] * 6}, "cannot be twisted"),
        ({"boundary": "open", "method": "periodic", "multicanonical": "auto"}, "no sectors"),
        ({"wilson_loops": [2, 4]}, "Choose at most [3, 3]"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(keys, message, cli):
    error = cli(write_config(**SU3 | keys), status=2).err
    assert error.startswith("run.yaml:") and message in error


def test_a_flow_is_refused_with_another_action(cli):
    config = write_config(**SU3, action="dbw2")
    assert "no layer for action = dbw2" in cli("train", config, "-o", "out.yaml", status=2).err
