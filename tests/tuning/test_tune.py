import signal
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi.config.building import settings_for_users
from ne_mpi.config.campaign import load_configs
from ne_mpi.methods.jarzynski.forecast import Dissipation, cheapest
from ne_mpi.methods.ncmc.search import cheapest_moves
from ne_mpi.methods.ptbc.search import Swaps, cheapest_tempering
from ne_mpi.tuning.motion import Motion, find_motion
from tests.analysis.synthetic import correlated
from tests.helpers import (
    ROOT,
    command,
    finish,
    mpirun,
    small_setup,
    started,
    wait_until,
    write_config,
)


def walk(charges):
    return {"charges": np.asarray(charges), "interval": 10, "update_time": 1.0}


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
    dissipation = Dissipation(small_setup(schedule="local", n_step=640), 2.0, 3.0, np.ones(10))
    fast, slow = (cheapest(Motion(1, tau, 1, 1, 99), dissipation, 1) for tau in (10, 1000))
    assert fast.setup.sampling.n_relax < slow.setup.sampling.n_relax
    assert fast.setup.method.n_step < slow.setup.method.n_step
    assert fast.ess == pytest.approx(np.exp(-2 * 640 / fast.setup.method.n_step))


def test_slow_moves_are_measured_less_often_and_a_longer_ladder_gets_more_replicas():
    fast, slow = (cheapest_moves(small_setup(), Motion(1, tau, 1, 9, 99), 4) for tau in (5, 500))
    assert fast.setup.sampling.n_relax < slow.setup.sampling.n_relax
    assert slow.time == pytest.approx(500 * 9, rel=0.05)
    ladders = (Swaps(small_setup(method="ptbc", n_replicas=9), length, 1) for length in (3, 30))
    short, long = (cheapest_tempering(Motion(1, 9, 1, 1, 99), own, 1) for own in ladders)
    assert 3 * short.setup.method.n_replicas < long.setup.method.n_replicas


# Q moves fast here, so that even a busy machine sees it within seconds.
POINT = "N: 4\nbeta: 0.7\nL: 16\nseed: 7\nn_ev: 100\n"


@pytest.mark.parametrize(
    ("method", "launcher"),
    [
        ("auto", mpirun(2)),
        *(pytest.param(m, (), marks=pytest.mark.slow) for m in ("jarzynski", "ptbc", "ncmc")),
    ],
)
def test_a_tuned_config_is_complete_and_runs(method, launcher):
    Path("point.yaml").write_text(f"{POINT}method: {method}")
    done = command("tune", "point.yaml", "-o", "tuned.yaml", "--budget", "6s", launcher=launcher)
    assert "Predicted: ESS" in done.stdout
    tuned = settings_for_users(load_configs("tuned.yaml")[0].setup)
    assert (tuned.N, tuned.beta, tuned.L, tuned.seed, tuned.n_ev) == (4, 0.7, (16,), 7, 100)
    assert method in (tuned.method, "auto") and not Path("tuned.yaml.pilots").exists()
    assert ne_mpi.run("tuned.yaml", workers=1)
    # How far the pilots got depends on the machine, so this is no statistical test.
    assert len(ne_mpi.analyze("runs/tuned").P_Q) > 1


def test_a_search_that_was_stopped_goes_on(cli):
    Path("point.yaml").write_text(POINT)
    words, legs = ("tune", "point.yaml", "-o", "tuned.yaml", "--budget"), Path("tuned.yaml.pilots")
    with started(*words, "8s") as process:
        wait_until((legs / "leg-00004.h5").exists)
        process.send_signal(signal.SIGTERM)
        before = finish(process, status=75).stderr.splitlines()
    assert not Path("tuned.yaml").exists()
    assert "unfinished search with beta" in cli(*words, "8s", "--set", "beta=1", status=2).err
    assert "budget of 0:00:08" in cli(*words, "9s", status=2).err
    after = command(*words, "8s").stderr.splitlines()
    assert after[0] < before[0], "less time is left"
    assert after[1:5] == before[1:5] and "Q " in after[4]
    assert Path("tuned.yaml").exists() and not legs.exists()


def test_it_says_so_if_no_prior_moves():
    with pytest.raises(ne_mpi.RunError, match="Q is frozen in every prior"):
        point = {"model": "tests.faults:NeverMoves", "beta": 1, "L": 8}
        ne_mpi.tune(point, "tuned.yaml", workers=1, budget="2s")
    assert not Path("tuned.yaml").exists()


def test_bad_requests_are_refused_before_any_pilot(cli, monkeypatch):
    assert "is the config itself" in cli("tune", write_config(), "-o", "run.yaml", status=2).err
    assert "cannot be written" in cli("tune", "run.yaml", "-o", "run.yaml/x", status=2).err
    assert "nothing to tune" in cli("tune", write_config(method="beta"), "-o", "x", status=2).err
    assert "only `ne-mpi tune`" in cli(write_config(method="auto"), status=2).err
    monkeypatch.syspath_prepend(ROOT / "docs/example")
    point = write_config(model="rotor:Rotor", L=32, L_d=1, method="ncmc")
    assert "has no sweep_back" in cli("tune", point, "-o", "x", status=2).err
