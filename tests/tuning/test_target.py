"""Runs that go on until their errors are met."""

import json
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi.production import launch
from tests.helpers import assert_agrees, command, exported, mpirun

EXACT_Q2 = 0.707843
POINT = {"model": "u1", "beta": 3, "L": 8, "output": "run"}
CHAIN = POINT | {"method": "periodic", "n_therm": 50, "n_relax": 4}


def write(keys):
    Path("run.yaml").write_text(json.dumps(keys))
    return "run.yaml"


def relative_error(name):
    value, error = ne_mpi.analyze("run")[name]
    return error / value


def test_the_run_ends_soon_after_all_targets_are_met(cli):
    config = write(POINT | {"target_error": {"Q2": 0.07, "energy": 0.01}})
    assert "The target is met" in cli(config, "--workers", 1).err
    assert 0.035 < relative_error("Q2") <= 0.07 and relative_error("energy") <= 0.01
    before = exported()
    cli(config, "--workers", 1)
    assert exported() == before and ne_mpi.status("run").state == "complete"
    cli(config, "--workers", 1, "--set", "target_error={Q2: 0.04}")
    assert relative_error("Q2") <= 0.04


def test_interruptions_change_no_round(monkeypatch):
    keys = CHAIN | {"target_error": {"Q2": 0.05}}
    assert ne_mpi.run(keys, output="undisturbed", workers=1)
    run_one, rounds = launch.run_one, set()

    def stopping_after_each_new_round(comm, config, options):
        is_new = config.setup.n_ev not in rounds
        rounds.add(config.setup.n_ev)
        return run_one(comm, config, options) and not is_new

    monkeypatch.setattr(launch, "run_one", stopping_after_each_new_round)
    while not ne_mpi.run(keys, workers=1):
        assert len(rounds) < 20
    assert len(rounds) > 2 and exported() == exported("undisturbed")


def test_ranks_change_no_round():
    keys = POINT | {"target_error": {"Q2": 0.08}}
    command(write(keys), launcher=mpirun(2))
    assert ne_mpi.run(keys, output="alone", workers=1)
    assert ne_mpi.status("run").done > 128 and exported() == exported("alone")


def test_n_ev_is_a_limit(cli):
    config = write(CHAIN | {"target_error": {"Q2": 1e-6}, "n_ev": 301})
    assert "but not its target" in cli(config, "--workers", 1).err
    assert ne_mpi.status("run").done == 301
    cli(config, "--workers", 1, "--set", "n_ev=400")
    assert ne_mpi.status("run").done == 400


@pytest.mark.parametrize(
    ("keys", "reason", "rows"),
    [
        ({"target_error": {"Q2": 1e-6}}, "would take over", 512),
        ({"target_error": {"Q2": 0.1}, "beta": 20, "start": "cold"}, "Q is frozen", 2048),
    ],
)
def test_a_target_out_of_reach_stops_the_run_with_the_reason(keys, reason, rows, cli):
    assert reason in cli(write(CHAIN | keys), "--workers", 1, status=1).err
    assert ne_mpi.status("run").done <= rows


def test_a_dry_run_forecasts_the_whole_run(cli):
    printed = cli(write(POINT | {"target_error": {"Q2": 0.01}}), "--dry-run").out
    assert "Plan for u1" in printed and "40000" in printed
    assert not Path("run").exists()


def test_stopping_does_not_bias_the_result(length):
    seeds, target = length(12, 200), 0.08
    found = []
    for seed in range(seeds):
        keys = CHAIN | {"target_error": {"Q2": target}, "seed": seed, "output": f"run{seed}"}
        assert ne_mpi.run(keys, workers=1)
        found.append(tuple(ne_mpi.analyze(f"run{seed}")["Q2"]))
    values, errors = np.transpose(found)
    assert (errors <= target * values).all()
    mean = values.mean(), values.std(ddof=1) / np.sqrt(seeds)
    pulls = np.mean(((values - EXACT_Q2) / errors) ** 2), np.sqrt(2 / seeds)
    print(f"The mean is {mean}, and the squared pull {pulls}.")
    assert_agrees(mean, EXACT_Q2, what="⟨Q²⟩", ceiling=1.4 * target * EXACT_Q2 / np.sqrt(seeds))
    assert_agrees(pulls, 1, what="the squared pull", ceiling=0.41)
