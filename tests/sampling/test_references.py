"""Every method and option gives the physics of the authors' program."""

import numpy as np
import pytest
from scipy.integrate import simpson

import ne_mpi
from tests.helpers import assert_agrees, assert_results, run
from tests.sampling.references import A, B, C, D, E, periodic

LOCAL = {"schedule": "local", "n_step": 1280}
VARIANTS = {
    "local": LOCAL,
    "shaped": LOCAL | {"friction": [5, 7, 3, 1.5, 1]},
    "listed": {"schedule": "sweep", "n_step": 40, "protocol": np.linspace(0, 1, 41)[1:] ** 1.3},
    "single": LOCAL | {"precision": "single"},
    "several defects": LOCAL | {"n_defects": 3, "L_d": 2, "n_step": 960},
    "half open": LOCAL | {"c_prior": 0.1},
}


@pytest.mark.parametrize(
    ("reference", "short", "full"),
    [
        (A, 1500, 24_000),
        (B, 400, 10_000),
        pytest.param(C, 120, 400, marks=pytest.mark.slow),
        pytest.param(D, 800, 3000, marks=pytest.mark.slow),
        (E, 1500, 24_000),
    ],
    ids="ABCDE",
)
def test_reference_runs(reference, short, full, length):
    config, values = reference
    assert_results(run(**config, n_ev=length(short, full)), values)


@pytest.mark.parametrize(
    ("reference", "variant", "rows"),
    [*((B, variant, 300) for variant in VARIANTS if variant != "local"), (D, "local", 700)],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faster_evolutions_give_the_same_physics(reference, variant, rows, length):
    (config, values), changes = reference, VARIANTS[variant]
    other_prior = changes.keys() & {"n_defects", "c_prior"}
    output = run(**config | changes, n_ev=length(rows, 3000))
    assert_results(output, periodic(values) if other_prior else values)


@pytest.mark.slow
def test_tempering(length):
    config = D[0] | {"method": "ptbc", "n_replicas": 7, "replicas": "tuned", "n_relax": 3}
    config["hierarchy"] = [{"margin": 2, "repeats": 2}]
    assert_results(run(**config, n_ev=length(800, 6000)), periodic(D[1]))


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "jarzynski", "n_step": 60},
        {"method": "ptbc", "n_replicas": 4},
        {"method": "beta", "beta_prior": 0.88, "n_step": 30},
    ],
    ids=lambda changes: changes["method"],
)
def test_imaginary_theta_with_every_method(changes, length):
    assert_results(run(**E[0] | changes, n_ev=length(600, 4000)), E[1])


def test_evolutions_in_beta_against_a_direct_run_and_the_integral_of_the_energy(length):
    point, n_ev = A[0] | {"L": 8, "n_relax": 3}, length(800, 8000)
    betas = np.linspace(0.6, 0.9, 5)
    direct = [
        ne_mpi.analyze(run(**point | {"beta": beta}, n_ev=n_ev, seed=k, output=str(k)))
        for k, beta in enumerate(betas)
    ]
    # dF/dβ = ⟨S⟩ / β = 2 N V (E - 2 (c1 + c2))
    energy, error = np.array([results["energy"] for results in direct]).T
    weights = 2 * 4 * 64 * simpson(np.eye(5), x=betas)
    expected = {name: direct[-1][name] for name in ("energy", "G0")}
    expected["delta_F"] = weights @ (energy - 2.5), np.linalg.norm(weights * error)
    changes = {"method": "beta", "beta_prior": 0.6, "n_step": 100, "seed": 9}
    assert_results(run(**point | changes, n_ev=n_ev // 2), expected, energy=0.008)


@pytest.mark.slow
def test_raising_c_after_every_sweep_dissipates_less(length):
    whole, sweep = (
        ne_mpi.analyze(run(**B[0], schedule=name, n_ev=length(400, 1500), output=name))["var_W"]
        for name in ("global", "sweep")
    )
    assert_agrees(whole, 0.50, 0.01, "Var W", ceiling=0.06)
    assert whole.value - sweep.value > 3 * np.hypot(whole.error, sweep.error)
