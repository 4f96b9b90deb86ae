"""`train`, from a config to an ensemble with less work."""

import errno
import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ne_mpi
from ne_mpi.config.campaign import load_configs
from ne_mpi.kernels.layers import network
from ne_mpi.training import launch
from ne_mpi.training.friction import NODES
from ne_mpi.training.launch import Gain
from ne_mpi.training.trainer import fit_with_jax, zero_flow
from tests.helpers import (
    assert_agrees,
    assert_results,
    command,
    finish,
    mpirun,
    small_setup,
    started,
    write_config,
)
from tests.sampling.test_exact import FINE, solution

WITHOUT_JAX = "import sys; sys.modules['jax'] = None; from ne_mpi.cli import main; sys.exit(main())"


@pytest.mark.slow
def test_a_flow_from_a_small_lattice_serves_a_larger_one_without_jax():
    point = FINE | {"L": 8, "L_d": 2, "n_step": 16}
    words = "train", write_config(**point), "-o", "trained.yaml", "--budget", "10s"
    done = command(*words, launcher=mpirun(2))
    assert "on 2 rank(s)" in done.stderr
    assert "s to go" in done.stderr
    assert float(re.search(r"It falls by ([\d.]+)", done.stdout)[1]) > 1.5
    assert load_configs("trained.yaml")[0].setup.changed(flow=None) == small_setup(**point)

    larger = {"L": 16, "n_defects": 2, "n_step": 40, "n_ev": 600}
    words = [word for key, value in larger.items() for word in ("--set", f"{key}={value}")]
    command("trained.yaml", *words, "--workers", 1, program=(sys.executable, "-c", WITHOUT_JAX))
    ne_mpi.run("trained.yaml", **larger, flow="none", output="plain", workers=1)
    found = assert_results("run", solution(8, 256, 4))
    assert found["var_W"].value < ne_mpi.analyze("plain")["var_W"].value / 2


@pytest.mark.slow
def test_the_network_learns_what_knots_cannot():
    """Each cell does its own work, which the right ρ0 cancels but for a tenth of the variance."""
    rng, cells = np.random.default_rng(1), 8
    centres = rng.uniform(0.2, 0.6, (len(NODES), 1, cells, 3))
    right = 4 * centres[:, 0, :, 0] - 2 * centres[:, 0, :, 2] + NODES[:, None] - 1
    moments = np.tile(np.eye(1 + 2 * cells), (len(NODES), 1, 1))
    moments[:, 0, 1::2] = moments[:, 1::2, 0] = -right
    moments[:, 0, 0] = (right**2).sum(axis=1) / 0.9
    found = fit_with_jax(progress=NODES, centres=centres, moments=[moments] * 2, count=10**6)
    assert found["held_out"][0] > 0.4
    assert found["held_out"][1] == approx(0.1, abs=0.01)
    knots = np.interp(NODES, np.linspace(0, 1, len(found["knots"][0])), found["knots"][0, :, 0])
    x = np.moveaxis(centres[:, 0], 2, 0)
    as_in_kernels, _ = network.py_func(found["units"][0], knots[:, None], 0, *x, NODES[:, None])
    assert as_in_kernels == approx(right, abs=0.15)


@pytest.mark.slow
def test_a_second_training_is_refused_and_a_stopped_one_leaves_the_old_file(cli):
    Path("out").write_text("old")
    words = "train", write_config(), "-o", "out", "--budget", "60s"
    with started(*words) as process:
        assert "Training for" in process.stderr.readline()
        assert "out: is being written by process" in cli(*words, status=2).err
        process.send_signal(signal.SIGINT)
        finish(process, status=75)
    assert Path("out").read_text() == "old"
    assert sorted(os.listdir()) == ["out", "run.yaml"]


def test_a_config_that_cannot_be_written_leaves_the_old_file(cli, monkeypatch):
    def full_disk(file):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def train(comm, setup, seconds):
        monkeypatch.setattr(os, "fsync", full_disk)
        return zero_flow(setup), "summary"

    Path("out").write_text("old")
    monkeypatch.setattr(launch, "_train", train)
    error = cli("train", write_config(), "-o", "out", "--workers", 1, status=1).err
    assert "out: cannot be written: No space left" in error
    assert Path("out").read_text() == "old"
    assert sorted(os.listdir()) == ["out", "run.yaml"]


@pytest.mark.parametrize(("fall", "slower", "pays"), [(3, 1.5, True), (3, 3, False), (1, 1, False)])
def test_the_gain_has_an_honest_error_and_says_if_there_is_none(fall, slower, pays):
    work = np.random.default_rng(0).normal(-20, [fall**0.5, 1], (1000, 2))
    gain = Gain.of(np.stack([work, np.ones_like(work) * [1, slower]], axis=2))
    assert gain.error == approx((4 / 1000) ** 0.5, rel=0.35)
    assert_agrees((gain.at_equal_time, gain.error * gain.at_equal_time), fall / slower, ceiling=0.3)
    assert ("pays back" if pays else "There is no gain") in gain.verdict(60)


@pytest.mark.parametrize(
    ("changes", "words", "cause"),
    [
        ({}, [], "pip install 'ne-mpi[train]'"),
        ({}, ["--budget", "soon"], "--budget"),
        ({}, ["-o", "run.yaml"], "is the config itself"),
        ({"method": "ncmc"}, [], "the method ncmc takes no flow"),
        ({"model": "rotor:Rotor"}, [], "has no layer for a flow"),
        ({"method": "beta", "beta_prior": 0.7}, [], "no work to save"),
    ],
)
def test_what_cannot_be_trained_is_refused_at_once(changes, words, cause, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    error = cli("train", write_config(**changes), "-o", "out", "--workers", 1, *words, status=2).err
    assert cause in error
    assert error.count("\n") == 1
    assert not Path("out").exists()
