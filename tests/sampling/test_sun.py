"""Every method gives the known physics of SU(N)."""

import json
from pathlib import Path

import pytest

import ne_mpi
from tests.helpers import (
    ROOT,
    assert_agrees,
    assert_results,
    command,
    exported,
    mpirun,
    run,
    undisturbed,
    write_config,
)

SU3 = {"model": "sun", "N": 3, "precision": "single", "n_therm": 100, "cooling_steps": 0}
SMALL = SU3 | {"L": 4, "beta": 5.9, "L_d": 2, "n_relax": 2, "chains": 2, "hierarchy": []}
# The references on 4⁴ and 6⁴ come from an independent C program that was written for this check.
# The authors' program gives ΔF = -65.06(7).
PLAQUETTE = {"plaquette": (0.58617, 0.00011)}
DELTA_F = {"delta_F": (-65.152, 0.012)}
LOCAL = {"schedule": "local", "n_step": 432}


@pytest.mark.parametrize(
    "changes",
    [
        {"n_step": 40},
        {"n_step": 40, "schedule": "sweep"},
        LOCAL,
    ],
    ids=["global", "sweep", "local"],
)
def test_the_free_energy_of_a_defect(changes, length):
    assert_results(run(**SMALL | changes, n_ev=length(150, 2000)), PLAQUETTE | DELTA_F, delta_F=0.7)


def test_the_free_energy_of_one_link(length):
    point = SMALL | LOCAL | {"L": 6, "beta": 5.6, "L_d": 1, "n_step": 72}
    expected = {"delta_F": (-9.315, 0.012), "plaquette": (0.52472, 0.00017)}
    assert_results(run(**point, n_ev=length(200, 3000)), expected, delta_F=0.3)


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "periodic"},
        LOCAL | {"n_defects": 2, "L_d": 1, "n_step": 108},
        {"method": "ptbc", "L_d": 1, "n_replicas": 4, "hierarchy": [{"margin": 1, "repeats": 1}]},
        {"method": "beta", "beta_prior": 5.8, "n_step": 10},
        {"method": "ncmc", "L_d": 1, "n_step": 6, "n_or": 0},
    ],
    ids=["periodic", "two defects", "ptbc", "beta", "ncmc"],
)
def test_every_method_gives_the_plaquette(changes, length):
    assert_results(run(**SMALL | changes, n_ev=length(400, 6000)), PLAQUETTE)


def unrounded_Q2(output):
    """On so rough a lattice, two runs can fit quite different α, and so round in different ways."""
    ensemble = ne_mpi.load(output)
    return ensemble.estimate(ensemble.obs(ensemble["Q_clover"] ** 2))


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "ptbc", "replicas": [1, 0.7, 0.4], "hierarchy": [{"margin": 1, "repeats": 1}]},
        {"method": "ncmc", "n_step": 12},
    ],
    ids=["ptbc", "ncmc"],
)
def test_swaps_and_moves_are_taken_and_give_the_charge_of_the_plain_chain(changes, length):
    point = SMALL | {"beta": 5.4, "L": [6, 6, 4, 4], "L_d": 1, "cooling_steps": 6, "n_relax": 1}
    point["n_ev"] = length(2400, 12_000)
    plain = run(**point, method="periodic", seed=2, output="plain")
    output = run(**point | changes)
    assert_agrees(unrounded_Q2(output), *unrounded_Q2(plain), what="Q_clover²", ceiling=0.05)
    results = assert_results(output, {"plaquette": ne_mpi.analyze(plain)["plaquette"]})
    rates = results.details.get("swap_rate") or [results["acceptance"].value]
    assert all(0.1 < rate < 0.9 for rate in rates)


@pytest.mark.validation
@pytest.mark.parametrize(
    ("N", "beta", "L", "published"),
    [
        (3, 6.0, 16, (0.593678, 0.000024)),
        (2, 2.2986, [16, 12, 12, 12], (0.6018259, 0.0000046)),
        (5, 17.43, 10, (0.5685281, 0.000001)),
    ],
)
def test_published_plaquettes(N, beta, L, published):
    point = SU3 | {"N": N, "beta": beta, "L": L, "method": "periodic", "start": "cold"}
    assert_results(run(**point, n_relax=1, chains=1, n_ev=400), {"plaquette": published})


@pytest.mark.validation
def test_the_scale_and_the_charge_of_ce_consonni_engel_and_giusti():
    """arXiv:1506.06052, where Q is the unrounded clover charge at t0."""
    point = SU3 | {"beta": 5.96, "L": 10, "L_d": 2, "n_relax": 12, "chains": 1, "n_therm": 200}
    point |= {"schedule": "local", "n_step": 2592, "hierarchy": [], "gradient_flow": 3.3}
    assert_results(
        run(**point, n_ev=800), {"t0": (2.995, 0.004), "Q2_t0": (0.701, 0.006)}, t0=0.06, Q2_t0=0.1
    )


def test_ranks_threads_and_extending_change_no_bit():
    config = SMALL | LOCAL | {"n_step": 36, "n_therm": 3, "n_ev": 8, "cooling_steps": 2}
    config["observables"] = ["tests.sampling.test_sun:first_link"]
    command(write_config(**config | {"n_ev": 3}), launcher=mpirun(2))
    command(write_config(**config), "--workers", 1, "--threads", 2)
    assert exported() == undisturbed(**config)
    assert (abs(ne_mpi.load("run")["first_link"]) <= 3).all()


def first_link(arrays, setup):
    return arrays["U"][0, 0, 0, 0, 0].trace().real


@pytest.mark.slow
def test_a_campaign_with_its_dry_run_and_report(cli):
    base = {"base": str(ROOT / "configs/su3.yaml"), "output": "scan"}
    points = [{"L": 4, "n_ev": 8, "n_therm": 2, "n_step": n_step} for n_step in (6, 12)]
    Path("scan.yaml").write_text(json.dumps(base | {"points": points}))
    assert cli("scan.yaml", "--dry-run").out.count("core hours") >= 2
    cli("scan.yaml", "--workers", 1)
    assert "Q_clover" in ne_mpi.report(*Path("scan").iterdir(), output="report").read_text()


@pytest.mark.slow
def test_tune_writes_a_config_that_runs():
    point = {"model": "sun", "N": 3, "beta": 5.6, "L": 6, "cooling_steps": 10}
    ne_mpi.tune(point, "tuned.yaml", workers=1, budget="40s")
    assert ne_mpi.run("tuned.yaml", workers=1, n_ev=300, chains=1, output="run")
    assert len(ne_mpi.analyze("run").P_Q) > 1
