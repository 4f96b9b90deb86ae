"""Runs of the Schwinger model: every method against values that needed no Markov chain."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi.analysis.models.schwinger import mass_from
from ne_mpi.plane.schwinger import dirac
from tests import schwinger_oracle as oracle
from tests.helpers import (
    assert_agrees,
    assert_results,
    command,
    exported,
    mpirun,
    run,
    undisturbed,
    write_config,
)

POINT = {"model": "schwinger", "beta": 2, "mass": 0.1, "L": 6, "n_therm": 60, "chains": 1}
PERIODIC = {"plaquette": (0.71686, 0.00021), "Q2": (0.5569, 0.0021)}
# On so small a lattice the determinant matters most, and θ makes the sign of Q matter.
TINY = POINT | {"beta": 1, "mass": 0, "theta": 2, "L": [4, 6], "n_relax": 1}
BRIEF = POINT | {"n_therm": 8, "n_ev": 12, "chains": 2, "n_step": 4}
slow = pytest.mark.slow


def test_the_reference_values_through_evolutions(length):
    output = run(**POINT, n_relax=1, n_step=6, n_ev=length(600, 20_000))
    results = assert_results(output, PERIODIC | {"delta_F": (-1.7993, 0.0028)}, plaquette=0.01)
    assert 0.7 < results["acceptance"].value < 0.9
    assert 0.5 < results["window_acceptance"].value < 1


@cache
def exact(count):
    rng = np.random.default_rng(0)
    parts = [oracle.exact_means((4, 6), 1, 0, 2, 5000, rng) for _ in range(count // 5000)]
    table = {name: np.array([part[name] for part in parts]).T for name in parts[0]}
    return {k: (x.mean(), np.linalg.norm(errors) / len(x)) for k, (x, errors) in table.items()}


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "periodic"},
        pytest.param({"n_step": 6, "n_defects": 2, "L_d": 1, "precision": "single"}, marks=slow),
        pytest.param({"n_step": 8, "L_d": 6, "levels": [{"margin": 1, "every": 1}]}, marks=slow),
        pytest.param({"n_step": 2, "schedule": "global"}, marks=slow),
        pytest.param({"method": "beta", "beta_prior": 0.8, "n_step": 2}, marks=slow),
        pytest.param({"method": "ncmc", "n_step": 2, "L_d": 5, "c_prior": 0.5}, marks=slow),
        pytest.param(
            {"method": "ptbc", "n_replicas": 2, "hierarchy": [{"margin": 1, "repeats": 2}]},
            marks=slow,
        ),
    ],
    ids=["periodic", "two defects", "open", "global", "beta", "ncmc", "ptbc"],
)
def test_every_method_against_dense_determinants(changes, length):
    expected = dict(exact(length(5000, 100_000)))
    C1 = expected.pop("C1")
    results = assert_results(
        run(**TINY | changes, n_ev=length(1000, 12_000)),
        expected,
        plaquette=0.014,
        condensate=0.006,
    )
    assert_agrees(
        tuple(results.details["pion_correlator"][1].values()), *C1, what="C(1)", ceiling=0.004
    )


@pytest.mark.parametrize("changes", [{}, {"method": "ptbc", "n_replicas": 2, "n_or": 1}])
def test_the_step_is_set_in_thermalisation_and_the_run_resumes(changes):
    run(**BRIEF | changes | {"n_ev": 4})
    assert exported(run(**BRIEF | changes)) == undisturbed(**BRIEF | changes)
    ensemble = ne_mpi.load("run")
    steps = set(ensemble["hmc_step"][ensemble["chain"] == 0])
    assert len(steps) <= changes.get("n_replicas", 1)
    assert 36**-0.25 not in steps


def test_a_run_that_starts_from_a_checkpoint_sets_its_own_step():
    start = str(max(run(**BRIEF, method="periodic").glob("checkpoints/00000-*")))
    second = run(**BRIEF | {"mass": 1, "start": start, "output": "second"})
    assert ne_mpi.load(second)["hmc_step"][0] > ne_mpi.load("run")["hmc_step"][0]
    with pytest.raises(ne_mpi.InputError, match=r"mass = 0\.1, but"):
        ne_mpi.analyze("run", second)


@slow
def test_mpi_gives_the_same_ensemble_and_the_report_shows_the_pion(cli):
    keys = BRIEF | {"L": [4, 6]}
    command(write_config(**keys), launcher=mpirun(3))
    assert exported() == undisturbed(**keys)
    printed = json.loads(cli("analyze", "run", "--json").out)
    assert printed["acceptance"]["value"] > 0
    assert printed["withheld"]["pion_mass"]  # One effective mass is no plateau.
    assert "pion" in ne_mpi.report("run", output="report").read_text()


@slow
def test_tune_writes_a_config_that_runs():
    point = {"model": "schwinger", "beta": 2, "mass": 0.1, "L": 6}
    ne_mpi.tune(point, "tuned.yaml", workers=1, budget="20s")
    assert ne_mpi.run("tuned.yaml", workers=1, n_ev=150, output="run")
    assert len(ne_mpi.analyze("run").P_Q) > 1


def test_the_pion_mass_of_a_single_state():
    assert mass_from(3 * np.cosh(0.4 * (8 - np.arange(9))), 4) == pytest.approx(0.4)
    assert mass_from(np.ones(9), 4) is None


def test_a_solver_that_does_not_converge_stops_the_run(cli, monkeypatch):
    monkeypatch.setattr(dirac, "MOST_ITERATIONS", 5)
    error = cli(write_config(**BRIEF), "--workers", 1, status=1).err
    assert "did not converge" in error and "mass = 0.1" in error


@pytest.mark.parametrize(
    ("line", "words"),
    [("L: [6, 7]", "Choose 6 or 8"), ("mass: -2", "out of range"), ("mass", "lacks mass")],
)
def test_bad_configs(line, words, cli):
    key, path = line.partition(":")[0], Path(write_config(**BRIEF))
    kept = [own for own in path.read_text().splitlines() if not own.startswith(f"{key}:")]
    path.write_text("\n".join(kept + [line] * (":" in line)))
    assert words in cli(path, status=2).err


def test_the_windows_of_a_rejected_move_count_in_their_rate():
    moves = ne_mpi.load(run(**BRIEF | {"method": "ncmc", "n_step": 1, "n_relax": 1, "n_ev": 40}))
    assert (1 - moves["acceptance"]).sum() > 8, "too few were rejected"
    assert moves["window_acceptance"].min() > 0
