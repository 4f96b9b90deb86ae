"""Plans that need a pilot, in `run` and in `tune`."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.signal import lfilter

import ne_mpi
from ne_mpi.config.campaign import load_configs
from ne_mpi.config.writer import written_keys
from ne_mpi.production import launch
from ne_mpi.production.pilots import Planner, _pilot_of, decay_time
from ne_mpi.storage.folder import read_run
from ne_mpi.storage.lock import claimed
from tests.helpers import (
    SMALL,
    assert_results,
    command,
    exported,
    finish,
    mpirun,
    started,
    wait_until,
)

FREE = {"model": "u1", "beta": 2, "L": 8, "n_ev": 40}
FROZEN = {"model": "u1", "beta": 8, "L": 16}


def write(keys, name="point.yaml"):
    Path(name).write_text(json.dumps(keys))
    return name


def plan_of(output):
    return read_run(Path(output)).setup


@pytest.mark.parametrize("tau", [1, 5, 30])
def test_the_decay_time_of_a_known_process(tau):
    noise = np.random.default_rng(tau).normal(size=(2, 2000 * tau))
    series = lfilter([1], [1, -np.exp(-1 / tau)], noise)
    assert decay_time(series) == pytest.approx(tau, rel=0.1)


def test_chains_that_are_stuck_apart_never_decay():
    noise = np.random.default_rng(0).normal(0, 0.1, size=(2, 100))
    assert decay_time(noise + np.array([[0], [1]])) == np.inf


def test_a_free_point_gets_the_periodic_chain_and_prints_its_plan(cli):
    printed = cli(write(FREE), "--workers", 1).err
    assert "Plan for u1" in printed and "method     periodic" in printed
    assert plan_of("runs/point").sampling.n_relax <= 3
    assert not Path("runs/point", ".pilots").exists()


def test_a_frozen_point_gets_a_method_that_finds_the_exact_result():
    assert ne_mpi.run(FROZEN | {"n_ev": 1000, "output": "run"}, workers=1)
    assert plan_of("run").method.name == "ncmc"
    assert_results("run", {"Q2": (0.870058,), "energy": (1 - 0.935235,)})


def test_a_periodic_pilot_that_is_slow_gives_way_to_a_defect(cli):
    point = {"model": "u1", "beta": 5.5, "L": 16}
    assert load_configs(point | {"n_ev": 1})[0].setup.method.name == "periodic"
    assert "method     ncmc" in cli("tune", write(point), "-o", "plan.yaml", "--workers", 1).out


def test_the_steps_of_evolutions_follow_their_work():
    ne_mpi.run(FROZEN | {"method": "jarzynski", "n_ev": 200, "output": "run"}, workers=1)
    assert 0.3 < read_run(Path("run")).columns["W"].var() < 1.8


def test_the_plan_depends_on_neither_the_ranks_nor_interruptions(monkeypatch):
    point = {"model": "u1", "beta": 4, "L": 10, "n_ev": 40}
    command(write(point), "--set", "output=mpi", launcher=mpirun(2))
    run_one, calls = launch.run_one, []

    def stopping_after_each_new_stage(comm, config, options):
        is_new = (stage := (config.setup.output, config.setup.n_ev)) not in calls
        calls.append(stage)
        return run_one(comm, config, options) and not is_new

    monkeypatch.setattr(launch, "run_one", stopping_after_each_new_stage)
    while not ne_mpi.run(point, output="run", workers=1):
        assert len(calls) < 50
    assert len(set(calls)) > 2
    assert exported("run") == exported("mpi")


def test_a_signal_in_a_pilot_is_a_clean_stop():
    with started(write(FROZEN | {"L": 100, "n_ev": 10**6}), "--workers", 2) as process:
        wait_until(lambda: any(Path().glob("runs/point/.pilots/*/run.h5")))
        process.send_signal(signal.SIGTERM)
        assert "Stopped with work left" in finish(process, 75).stderr


def test_a_large_lattice_has_its_pilot_on_a_smaller_one():
    pilot = _pilot_of(load_configs(FREE | {"L": [1000, 64], "theta": 1})[0].setup)
    assert (pilot.theory.L, pilot.theory.theta) == ((128, 64), 0)


def test_a_config_that_gives_its_keys_runs_no_pilot(cli):
    printed = cli(write(SMALL), "--workers", 1).err
    assert "pilot" not in printed and "Plan" not in printed


def test_tune_writes_the_plan_that_run_would_follow():
    ne_mpi.tune(FREE, "plan.yaml", workers=1)
    assert sorted(path.name for path in Path().iterdir()) == ["plan.yaml"]
    assert ne_mpi.run("plan.yaml", workers=1) and ne_mpi.run(FREE, output="run", workers=1)
    assert exported("runs/plan") == exported("run")


def test_tune_plans_each_point_of_a_campaign():
    base = {"model": "u1", "L": 12, "target_error": {"Q2": 0.3}}
    ne_mpi.tune({"base": base, "grid": {"beta": [2, 8]}}, "scan.yaml", workers=1)
    setups = [config.setup for config in load_configs("scan.yaml")]
    assert [setup.method.name for setup in setups] == ["periodic", "ncmc"]
    assert [setup.output for setup in setups] == ["runs/scan/beta=2.0", "runs/scan/beta=8.0"]
    assert "n_ev" not in yaml.safe_load(Path("scan.yaml").read_text())["base"]


def test_a_budget_that_ends_first_leaves_the_rules(cli):
    printed = cli("tune", write(FROZEN), "-o", "plan.yaml", "--budget", "0s", "--workers", 1)
    assert "the budget has ended" in printed.err
    assert load_configs("plan.yaml")[0].setup.method.name == "ncmc"


def test_tune_writes_nothing_for_a_frozen_chain(cli):
    point = write(FROZEN | {"beta": 20, "method": "periodic"})
    assert "Q is frozen" in cli("tune", point, "-o", "plan.yaml", "--workers", 1, status=1).err
    assert not Path("plan.yaml").exists()


def test_a_second_tune_on_one_output_is_refused():
    with claimed(Path("plan.yaml")):
        assert "plan.yaml" in command("tune", write(FREE), "-o", "plan.yaml", status=2).stderr


def test_parts_cannot_share_a_pilot(cli):
    assert "ne-mpi tune" in cli(write(FREE | {"chains": 2}), "--part", "0/2", status=2).err


@pytest.mark.validation
@pytest.mark.parametrize("theory", [{"N": 2}, {"N": 3, "action": "iwasaki"}, {"N": 4}], ids=str)
def test_a_pilot_finds_the_beta_of_a_spacing(theory):
    keys = {"model": "sun", "spacing": 0.125, "box": 1.25, "target_error": {"spacing": 0.01}}
    assert ne_mpi.run(keys | theory, output="run", method="periodic", n_therm=100, n_relax=10)
    assert ne_mpi.analyze("run")["spacing"].value == pytest.approx(0.125, rel=0.05)


def test_a_pilot_that_had_grown_before_a_stop_gives_its_first_rows_alone():
    """Or a resumed plan would be made from other rows than an undisturbed one."""
    (config,) = load_configs(write(FREE))

    def run(pilot):
        return ne_mpi.run(written_keys(pilot.setup), workers=1)

    planner = Planner(config, Path("pilots"), run)
    pilot = _pilot_of(config.setup)
    first = planner._records(pilot, 8)
    assert len(planner._records(pilot, 32)["Q"]) == 32
    np.testing.assert_equal(planner._records(pilot, 8)["energy"], first["energy"])
