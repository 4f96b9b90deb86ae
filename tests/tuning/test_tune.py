"""The whole command, with real pilots. How far they get depends on the machine."""

import signal
from pathlib import Path

import pytest

import ne_mpi
from ne_mpi.config.building import settings_for_users
from ne_mpi.config.campaign import load_configs
from ne_mpi.config.reader import parse_overrides
from ne_mpi.tuning.request import read_request
from tests.helpers import ROOT, command, finish, mpirun, started, wait_until, write_config

# Q moves fast here, so that even a busy machine sees it within seconds.
POINT = "N: 4\nbeta: 0.7\nL: 16\nseed: 7\nn_ev: 100\n"
WITH_A_DEFECT = ("jarzynski", "ptbc", "ncmc", "exchange", "stbc")


@pytest.mark.parametrize(
    ("method", "launcher"),
    [
        ("auto", mpirun(2)),
        *(pytest.param(method, (), marks=pytest.mark.slow) for method in WITH_A_DEFECT),
    ],
)
def test_a_tuned_config_is_complete_and_runs(method, launcher):
    Path("point.yaml").write_text(f"{POINT}method: {method}")
    budget = "20s" if method == "stbc" else "4s"  # Its steps are slow on so small a lattice.
    done = command("tune", "point.yaml", "-o", "tuned.yaml", "--budget", budget, launcher=launcher)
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
        wait_until((legs / "leg-00006.h5").exists)
        process.send_signal(signal.SIGTERM)
        before = finish(process, status=75).stderr.splitlines()
    assert not Path("tuned.yaml").exists()
    assert "unfinished search with beta" in cli(*words, "8s", "--set", "beta=1", status=2).err
    assert "budget of 0:00:08" in cli(*words, "9s", status=2).err
    own = [f"--set={key}=2" for key in ("L_d", "n_step", "n_relax")]
    assert "another starting point" in cli(*words, "8s", *own, status=2).err
    after = command(*words, "8s").stderr.splitlines()
    assert after[0] < before[0], "less time is left"
    assert after[1] == before[1] and after[1].startswith("jarzynski")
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


def test_a_complete_config_is_the_starting_point():
    def own(*changes, **keys):
        return read_request(write_config(**keys), parse_overrides(changes), Path("out")).own

    assert own().method.n_step == 10
    assert own("method=auto", method="ptbc", n_replicas=5).method.n_replicas == 5
    assert own(method="auto").method.name == "jarzynski"
    assert own(method="exchange") is None, "it lacks n_replicas"


def test_an_open_boundary_has_only_the_periodic_chain(cli):
    keys = {"model": "sun", "N": 2, "beta": 2.3, "boundary": "open"}
    assert read_request(write_config(**keys, method="auto"), {}, Path("x")).method == "periodic"
    refused = cli("tune", write_config(**keys, method="ptbc"), "-o", "x", status=2)
    assert "Choose periodic or auto" in refused.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"gradient_flow": 1.0, "method": "auto"},
        {"boundary": "open", "L": [8, 6, 6, 6]},
        {"twist": [1, 0, 0, 0, 0, 1], "theta": 1.0, "method": "exchange"},
        {"action": "iwasaki", "beta": 2.2, "method": "jarzynski"},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_the_keys_of_the_theory_are_kept(keys):
    point = {"model": "sun", "N": 3, "beta": 5.7, "L": 6} | keys
    assert ne_mpi.tune(point, "tuned.yaml", workers=1, budget="5s")
    plain = {"method": "periodic", "n_relax": 1, "n_therm": 0, "n_ev": 1, "seed": 1, "output": "x"}
    assert (
        load_configs("tuned.yaml")[0].setup.physics == load_configs(point | plain)[0].setup.physics
    )
