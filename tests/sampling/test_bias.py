"""Multicanonical runs draw from exp(-S - V), and their weights undo that."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import ne_mpi
from ne_mpi.config.building import build_model
from ne_mpi.lattice.protocol import WHOLE
from ne_mpi.sampling import learning
from ne_mpi.sampling.bias import Bias, bias_of
from ne_mpi.sampling.schedules import region_updates
from tests.helpers import (
    ROOT,
    assert_agrees,
    assert_results,
    binned,
    command,
    exported,
    mpirun,
    run,
    small,
    small_setup,
    undisturbed,
    write_config,
)
from tests.sampling.references import B_Q2, B, periodic
from tests.sampling.test_exact import COARSE, distribution, solution
from tests.sampling.test_moves import HASTY

slow = pytest.mark.slow
UNEVEN = [[-3, 1], [-1.5, -1.5], [0, 0.5], [2, -1.5], [3, 1]]
RARE = yaml.safe_load((ROOT / "configs/multicanonical.yaml").read_text("utf-8"))
RARE |= {"chains": 1, "output": "run"}
RARE_Q2 = 1.21725e-4
AT_RARE = {
    "jarzynski": {"n_ev": 2400},
    "periodic": {"n_ev": 1000, "n_relax": 1},
}


def winding(U):
    plaquette = U[..., 0] * np.roll(U[..., 1], -1, 0) / np.roll(U[..., 0], -1, 1) / U[..., 1]
    return round(np.angle(plaquette).sum() / (2 * np.pi))


@pytest.mark.parametrize("precision", ["double", pytest.param("single", marks=slow)])
@pytest.mark.parametrize("name", ["u1", "cpn"])
def test_sweeps_keep_count_of_every_change_of_the_charge(name, precision):
    table = [[Q, np.sin(Q)] for Q in range(-40, 41)]
    config = small_setup(model=name, beta=0.3, L=(9, 7), precision=precision, multicanonical=table)
    model, rng = build_model(config), np.random.default_rng(1)
    biased, field, seen = bias_of(config, model), model.start(True, rng), set()
    for margin in [WHOLE, 1, 2] * 20:
        before = winding(model.pack(field)["U"])
        swept = biased.sweep(field, config.theory.beta, region_updates([margin], 1, 0.25), rng)
        seen.add(after := winding(model.pack(field)["U"]))
        assert model.charge(field) == after
        assert np.sum(swept.heat) == pytest.approx(0.25 * (np.sin(after) - np.sin(before)))
    assert len(seen) > 5


@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_adds_one_unit_of_charge_at_the_cost_that_it_states(sign):
    config = small_setup(model="u1", beta=20, L=(6, 5), theta=3)
    model, rng = build_model(config), np.random.default_rng(1)
    field = model.start(False, rng)
    model.sweep(field, config.theory.beta, region_updates([WHOLE] * 5, 1, 1.0), rng)
    moved, rise = model.jump(field, config.theory.beta, sign)
    S = [20 * model.action(U) - 3 * model.measure(U)["Q_plaq"] for U in (field, moved)]
    assert (model.charge(moved), rise) == (sign, pytest.approx(S[1] - S[0]))
    assert model.jump(moved, config.theory.beta, -sign)[0] == pytest.approx(field)


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "periodic", "theta": 1.5},
        {"method": "ptbc", "n_replicas": 3, "hierarchy": [], "beta": 4, "L": 12},
        HASTY | {"n_or": 0, "L": 12, "c_prior": 0.3, "L_d": 1},
    ],
    ids=["periodic", "ptbc", "ncmc"],
)
def test_chains_draw_with_the_bias(changes, length):
    config = COARSE | {"n_relax": 1, "n_therm": 100, "multicanonical": UNEVEN} | changes
    rows = 6000 if config["method"] == "ptbc" else 3000  # Its weights are the least even.
    found = ne_mpi.load(run(**config, n_ev=length(rows, 30_000)))
    Q, P = distribution(config["beta"], config["L"] ** 2, config.get("theta", 0))
    biased = P * np.exp(-np.interp(Q, *np.transpose(UNEVEN)))
    for power in (1, 2):
        drawn = found.estimate(found.unweighted(found["Q"] ** power))
        ceiling = 0.11 * (P @ Q**2) ** (power / 2)
        assert_agrees(drawn, biased @ Q**power / biased.sum(), what="drawn", ceiling=ceiling)
        weighted = found.estimate(found.obs(found["Q"] ** power))
        assert_agrees(weighted, P @ Q**power, what=f"Q^{power}", ceiling=ceiling)


@pytest.mark.parametrize(
    "changes",
    [{"n_step": 10, "theta": 1.5}, {"method": "beta", "beta_prior": 2.5, "n_step": 6}],
    ids=["defect", "beta"],
)
def test_evolutions_count_the_bias_as_work(changes, length):
    config = COARSE | {"multicanonical": UNEVEN, "hierarchy": []} | changes
    expected = solution(3, 64, 2, config.get("theta", 0))
    del expected["delta_F"]
    assert_results(run(**config, n_ev=length(1000, 15_000)), expected)
    assert np.mean(ne_mpi.load("run")["Q"] ** 2) > 1.3 * expected["Q2"][0]


@pytest.mark.parametrize("method", AT_RARE)
def test_a_charge_in_ten_thousand(method, length):
    config = RARE | AT_RARE[method] | {"method": method}
    exact = solution(32, 64, 4)
    assert exact["Q2"][0] == pytest.approx(RARE_Q2, rel=1e-5)
    if method != "jarzynski":
        del exact["delta_F"]
    results = assert_results(
        run(**config | {"n_ev": length(1, 10) * config["n_ev"]}), exact, Q=2e-5, Q2=1.3e-5
    )
    assert 0.2 < results.details["charged_share"] < 0.8
    V = np.loadtxt("run/inputs/potential.dat")
    assert pytest.approx(np.array([[-1, 1], [0, 0], [1, 1]]) * [1, np.log(RARE_Q2)], abs=1) == V


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "periodic", "n_relax": 1},
        pytest.param({"n_step": 6}, marks=slow),
        pytest.param({"method": "ptbc", "n_replicas": 3, "n_relax": 1}, marks=slow),
        pytest.param(HASTY | {"L": 16, "n_relax": 6, "c_prior": 0.3}, marks=slow),
    ],
    ids=["periodic", "jarzynski", "ptbc", "ncmc"],
)
def test_the_weights_of_cpn_undo_a_tilt(changes, length):
    """Whatever the table, ⟨Q⟩ is 0."""
    config = {"N": 6, "multicanonical": [[-2, 1], [2, -1]], "hierarchy": [], "cooling_steps": 0}
    longer = 3 if "L" in changes else 1  # Q spreads further on the larger lattice.
    found = ne_mpi.load(run(**config | changes, n_ev=longer * length(1500, 15_000)))
    drawn = found.estimate(found.unweighted(found["Q"]))
    assert drawn.value > 5 * drawn.error
    assert_agrees(found.estimate(found.obs("Q")), 0, what="Q", ceiling=0.04)


@slow
@pytest.mark.parametrize(
    "changes",
    [{}, {"method": "ptbc", "n_replicas": 6, "n_relax": 4}],
    ids=["jarzynski", "ptbc"],
)
def test_a_reference_run_of_cpn(changes, length):
    output = run(**B[0] | changes, multicanonical="auto", n_ev=length(800, 5000))
    results = assert_results(output, (periodic(B[1]) if changes else B[1]) | {"Q2": B_Q2}, Q2=0.008)
    assert results.details["charged_share"] > 3 * B_Q2[0]


@pytest.mark.parametrize("method", ["jarzynski", "ptbc", "ncmc", "periodic"])
def test_extending_changes_no_bit_and_needs_neither_the_file_nor_a_pilot(method, monkeypatch):
    config = COARSE | HASTY | {"method": method, "n_replicas": 3, "n_therm": 20, "n_ev": 30}
    config |= {"multicanonical": "V.dat"}
    np.savetxt("V.dat", UNEVEN)
    whole = undisturbed(**config)
    run(**config | {"n_ev": 11})
    Path("V.dat").write_text("0 0\n1 -1\n")
    with pytest.raises(ne_mpi.InputError, match=r"multicanonical is .* Restore it"):
        run(**config)
    Path("V.dat").unlink()
    monkeypatch.delattr(learning, "learn")
    assert exported(run(**config)) == whole


@slow
def test_auto_gives_the_same_bits_on_any_ranks():
    config = RARE | {"n_ev": 40, "chains": 3}
    command(write_config(**config | {"n_ev": 17}), launcher=mpirun(2))
    command(write_config(**config), "--workers", 1)
    assert exported() == undisturbed(**config)


def test_a_pilot_stops_at_the_time_limit_and_leaves_the_folder_usable():
    config = small(**COARSE) | {"multicanonical": "auto"}
    assert ne_mpi.run(config, workers=1, time_limit="0.001s") is False
    assert not Path("run/run.h5").exists()
    assert exported(run(**config)) == undisturbed(**config)


def test_auto_says_when_the_prior_has_no_charge_to_begin_with(monkeypatch):
    monkeypatch.setattr(learning, "_MOST_DRAWS", 100)
    with pytest.raises(ne_mpi.InputError, match=r"hardly ever has \|Q\| = 1.*Lower c_prior"):
        run(**RARE | {"c_prior": 0.5})
    assert run(**RARE | {"c_prior": 0.5, "multicanonical": UNEVEN, "n_ev": 5})


def test_a_shift_keeps_the_distribution_even_if_V_feels_it():
    """So it does in SU(N), whose cooling has an order. Here the field is just its place."""

    class Ring:
        def translate(self, place, rng):
            return (place + rng.integers(2)) % 2

    class Tilted(Bias):
        def potential(self, place):
            return float(place)

    rng = np.random.default_rng(1)
    places = [0]
    for _ in range(5000):
        places.append(Tilted(Ring()).translate(places[-1], rng))
    assert_agrees(binned(places), 1 / (1 + np.e), what="the share at V = 1", ceiling=0.012)
