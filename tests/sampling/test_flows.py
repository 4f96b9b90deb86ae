"""Evolutions are exact with any flow, and one whose parameters are zero changes nothing."""

import re
from pathlib import Path

import pytest
from pytest import approx

import ne_mpi
from tests.flows import with_flow
from tests.helpers import (
    assert_results,
    command,
    exported,
    run,
    undisturbed,
    write_config,
)
from tests.models.test_layers import POINTS
from tests.sampling.references import B
from tests.sampling.test_exact import COARSE, known, solution

WAYS = {
    "global": {"n_step": 2, "n_or": 1, "hierarchy": [{"margin": 1, "repeats": 1}]},
    "sweep": {
        "n_step": 2,
        "n_or": 1,
        "hierarchy": [{"margin": 1, "repeats": 1}],
        "schedule": "sweep",
    },
    "local": {"n_step": 8, "schedule": "local", "c_prior": 0.1},
    "beta": {"n_step": 2, "n_or": 1, "method": "beta"},
}
LARGE = 1.5
"""Trained parameters give ρ near 1. Random ones of this size give up to several times that."""


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("point", POINTS)
def test_zero_parameters_give_the_plain_evolution(point, way):
    """They are short, since updates amplify rounding, and most of all in rough fields."""
    keys = point | WAYS[way] | {"n_ev": 3, "n_therm": 3, "cooling_steps": 1}
    keys["beta_prior"] = 0.9 * point["beta"]
    plain = ne_mpi.load(run(**keys, output="plain"))
    flowing = ne_mpi.load(run(**with_flow(keys, size=0)))
    for name in ("W", "energy"):
        assert flowing[name] == approx(plain[name], abs=1e-7)
    assert (flowing["visits"] > plain["visits"]).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"n_step": 100},
        {"n_step": 40, "schedule": "sweep", "theta": 1.5},
        {"n_step": 192, "schedule": "local", "n_defects": 2, "L_d": 1},
        pytest.param({"n_step": 100, "precision": "single"}, marks=pytest.mark.slow),
    ],
    ids=["global", "sweep", "local", "single"],
)
def test_u1_is_exact_with_large_random_parameters(changes, length):
    keys = COARSE | {"hierarchy": []} | changes
    expected = known(COARSE)
    if "theta" in keys:
        expected = {name: solution(3, 64, 0, keys["theta"])[name] for name in ("Q", "Q2")}
    found = assert_results(run(**with_flow(keys, LARGE), n_ev=length(1000, 8000)), expected)
    plain = ne_mpi.analyze(run(**keys, n_ev=200, output="plain"))
    assert found["var_W"].value > 1.5 * plain["var_W"].value, "the flow is too weak to test"


def test_u1_is_exact_in_beta_with_large_random_parameters(length):
    keys = COARSE | {"L": 4, "method": "beta", "beta_prior": 2.5, "n_step": 30}
    # With every plaquette open, Z is the same at any β.
    start, end = (solution(beta, 16, 16) for beta in (2.5, 3))
    slope = (solution(3.001, 16, 16)["delta_F"][0] - end["delta_F"][0]) / 0.001
    expected = {"delta_F": (end["delta_F"][0] - start["delta_F"][0],), "plaquette": (-slope / 16,)}
    assert_results(run(**with_flow(keys, LARGE), n_ev=length(400, 4000)), expected)


@pytest.mark.slow
def test_cpn_is_exact_with_random_parameters(length):
    keys = B[0] | {"schedule": "local", "n_step": 1280, "precision": "single"}
    assert_results(run(**with_flow(keys, 0.7), n_ev=length(400, 4000)), B[1])


@pytest.mark.slow
def test_su3_is_exact_with_random_parameters(length):
    keys = {"model": "sun", "N": 3, "beta": 5.9, "L": 4, "L_d": 2, "precision": "single"}
    keys |= {"n_step": 120, "hierarchy": [], "n_or": 1, "n_relax": 10, "n_therm": 100}
    keys |= {"cooling_steps": 0}
    expected = {"delta_F": (-65.152, 0.012), "plaquette": (0.58617, 0.00011)}
    assert_results(run(**with_flow(keys, 0.4), n_ev=length(150, 1500)), expected, delta_F=0.7)


@pytest.mark.slow
def test_the_ensemble_is_a_function_of_the_config_and_its_flow(cli):
    keys = with_flow({"model": "u1"}, LARGE)
    command(write_config(**keys), "--set", "n_ev=10", "--workers", 2)
    cli("run.yaml", "--workers", 1)
    assert exported() == undisturbed(**keys)
    assert keys["flow"]["checksum"] in cli("run.yaml", "--set", "flow=none", status=2).err


@pytest.mark.slow
def test_the_report_compares_the_work_without_and_with_a_flow():
    base = write_config(**with_flow(COARSE | {"n_ev": 100}, LARGE))
    ne_mpi.run({"base": base, "points": [{"n_step": 20}, {"flow": "none"}]}, workers=1)
    plain, flowing = (ne_mpi.analyze(f"run/{name}") for name in ("flow=none", "n_step=20"))
    page = ne_mpi.report("run", output="report").read_text()
    fall = plain["var_W"].value * 10 / (flowing["var_W"].value * 20)
    table = page[page.index("The work without and with a flow") :].partition("</table>")[0]
    cells = re.findall(r"<td>(.*?)</td>", table)
    assert cells[4::8] == [str(plain["var_W"]), str(flowing["var_W"])]
    assert float(cells[-2].partition("(")[0]) == approx(fall, rel=0.1)
    assert Path("report/work_with_flow1.png").exists()
