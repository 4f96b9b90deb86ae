from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi.config.campaign import load_configs
from ne_mpi.tuning.forecast import Dissipation, Motion, cheapest, find_motion
from ne_mpi.tuning.pilots import Walk
from tests.analysis.synthetic import correlated
from tests.helpers import command, mpirun, settings, write_config


def walk(charges):
    return Walk(np.asarray(charges), interval=10, update_time=1.0, end={})


@pytest.mark.parametrize("tau", [1, 8])
def test_the_decay_time_of_a_known_series(tau):
    rows = 5 * correlated(np.random.default_rng(1), tau, (20, 4000))
    found = [find_motion([walk(row)]).tau for row in rows]
    assert abs(np.mean(found) - 10 * tau) < 4 * np.std(found) / np.sqrt(20)


def test_knowing_the_typical_variance_sharpens_the_autocorrelation_and_a_wrong_one_is_ignored():
    walks = [[walk(row)] for row in 5 * correlated(np.random.default_rng(1), 8, (100, 600))]
    alone, helped, misled = ([find_motion(w, Q2) for w in walks] for Q2 in (None, 25, 500))
    noise = [np.std([m.amplitude * np.exp(-40 / m.tau) for m in fits]) for fits in (helped, alone)]
    assert noise[0] < noise[1]
    assert misled == alone


@pytest.mark.parametrize(
    "charges",
    [
        np.zeros(500),
        3 + np.random.default_rng(1).integers(-1, 2, 500),
        np.linspace(30, -1, 500),
    ],
    ids=["constant", "flickering in one sector", "still draining"],
)
def test_a_frozen_charge_is_not_taken_for_a_moving_one(charges):
    assert find_motion([walk(charges)]) is None


def test_a_slower_prior_gets_longer_evolutions_and_pauses():
    dissipation = Dissipation(settings(schedule="local", n_step=640), 2.0, 3.0, np.ones(10))
    fast, slow = (cheapest(Motion(1, tau, 1, 1, 99), dissipation, 1) for tau in (10, 1000))
    assert fast.settings.n_relax < slow.settings.n_relax
    assert fast.settings.n_step < slow.settings.n_step
    assert fast.ess == pytest.approx(np.exp(-2 * 640 / fast.settings.n_step))


@pytest.mark.parametrize("launcher", [(), mpirun(2)], ids=["local", "on ranks"])
def test_a_tuned_config_is_complete_and_runs(launcher):
    Path("point.yaml").write_text("N: 4\nbeta: 0.9\nL: 16\nseed: 7\nn_ev: 300\n")
    done = command("tune", "point.yaml", "-o", "tuned.yaml", "--budget", "8s", launcher=launcher)
    assert "Predicted: ESS" in done.stdout
    tuned = load_configs("tuned.yaml")[0].settings
    assert (tuned.N, tuned.beta, tuned.L, tuned.seed, tuned.n_ev) == (4, 0.9, (16,), 7, 300)
    assert ne_mpi.run("tuned.yaml", workers=1)
    # How far the pilots got depends on the machine, so this is no statistical test.
    results = ne_mpi.analyze("runs/tuned")
    assert results["ESS"].value > 0.1
    assert len(results.P_Q) > 1


def test_it_says_so_if_no_prior_moves():
    with pytest.raises(ne_mpi.RunError, match="Q is frozen in every prior"):
        point = {"model": "tests.faults:NeverMoves", "beta": 1, "L": 8}
        ne_mpi.tune(point, "tuned.yaml", workers=1, budget="2s")
    assert not Path("tuned.yaml").exists()


def test_bad_requests_are_refused_before_any_pilot(cli):
    assert "is the config itself" in cli("tune", write_config(), "-o", "run.yaml", status=2).err
    assert "cannot be written" in cli("tune", "run.yaml", "-o", "run.yaml/x", status=2).err
    assert "method jarzynski" in cli("tune", write_config(method="ptbc"), "-o", "x", status=2).err
