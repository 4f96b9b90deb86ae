"""Whatever happens to a run, the same command ends with the ensemble of an undisturbed one."""

import errno
import fcntl
import os
import random
import re
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import ne_mpi
from ne_mpi.sampling.sampler import Sampler
from ne_mpi.storage.folder import read_run
from tests.helpers import (
    SMALL,
    command,
    exported,
    kill,
    mpirun,
    run,
    started,
    undisturbed,
    wait_until,
    write_config,
)

DIES_IN_A_WRITE = (
    *(sys.executable, "-c"),
    """
import itertools, os, stat, sys
from ne_mpi.cli import main
writes, last = itertools.count(), int(sys.argv.pop(1))
def fsync(file):
    if stat.S_ISREG(os.fstat(file).st_mode) and next(writes) == last:
        os.ftruncate(file, os.fstat(file).st_size // 2)
        os.kill(os.getpid(), 9)
os.fsync = fsync
sys.exit(main())
""",
)


@pytest.mark.slow
def test_many_kills_with_changing_back_ends():
    changes = {"n_ev": 2400, "n_therm": 3000, "hierarchy": [], "checkpoint_every": "0.05s"}
    expected, config = undisturbed(**changes), write_config(**changes)
    rng, done = random.Random(1), set()
    for number in range(16):
        launcher = mpirun(2) if number % 4 == 3 else ()
        with started(config, "--workers", 1 + number % 3, launcher=launcher) as process:
            assert "chain(s)" in process.stderr.readline()
            time.sleep(rng.uniform(0.05, 0.4))
            kill(process)
        done.add(ne_mpi.status("run").done if Path("run/run.h5").exists() else 0)
    assert len(done - {0, 2400}) > 1, "the kills missed the run"
    command(config, "--workers", 2)
    assert exported() == expected


@pytest.mark.slow
def test_kills_in_the_middle_of_writes():
    changes = {"n_ev": 300, "checkpoint_every": "0.01s"}
    expected, config = undisturbed(**changes), write_config(**changes)
    for last in (0, 1, 2, 5, 11):
        command(last, config, "--workers", 1, program=DIES_IN_A_WRITE, status=-signal.SIGKILL)
    assert not ne_mpi.status("run").damaged
    assert exported(run(**changes)) == expected


@pytest.fixture
def updates(monkeypatch):
    """Where each block of updates began."""
    seen, advance = [], Sampler.advance

    def spy(self, chain):
        seen.append(chain.updates)
        advance(self, chain)

    monkeypatch.setattr(Sampler, "advance", spy)
    return seen


def test_thermalisation_is_checkpointed(updates):
    changes = {"n_therm": 30_000, "chains": 1, "checkpoint_every": "0.05s"}
    with started(write_config(**changes), "--workers", 1):
        wait_until(lambda: any(Path("run").glob("checkpoints/*.h5")))
    run(**changes)
    assert 0 < updates[0] < 30_000
    assert exported() == undisturbed(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "model": "u1",
            "chains": "auto",
            "precision": "single",
            "save": ["work", "configurations"],
        },
        {"method": "ptbc", "n_replicas": 3, "replicas": "tuned"},
        {"method": "beta", "beta_prior": 0.6, "model": "u1"},
        {"method": "periodic", "theta": 1},
    ],
)
def test_a_larger_n_ev_extends_a_run_without_redoing_it(changes, updates):
    run(**changes, n_ev=10)
    updates.clear()
    run(**changes)
    assert min(updates) >= SMALL["n_therm"]
    assert exported() == undisturbed(**changes)


def test_a_finished_run_is_left_as_it_is():
    files = {path: path.read_bytes() for path in run().rglob("*.h5")}
    assert {path: path.read_bytes() for path in run().rglob("*.h5")} == files


@pytest.mark.parametrize(
    ("key", "before", "now"),
    [("beta", 0.7, 0.8), ("n_step", 10, 11), ("seed", 1, 2), ("chains", 3, 4), ("n_ev", 24, 5)],
)
def test_a_changed_key_is_refused_with_both_values(key, before, now, cli):
    expected = exported(run())
    message = cli(write_config(**{key: now}), status=2).err
    assert f"{key} is {now}, but the run in run has {key} = {before}" in message
    assert exported() == expected


def test_a_folder_with_other_files_is_not_written_to(cli):
    Path("run").mkdir()
    Path("run/thesis.tex").touch()
    assert "holds other files" in cli(write_config(), status=2).err
    assert os.listdir("run") == ["thesis.tex"]


@pytest.mark.parametrize("good_writes", [0, 1, 4, 15])
def test_a_full_disk(good_writes, monkeypatch, cli):
    changes, room = {"n_ev": 120, "checkpoint_every": "0s"}, iter(range(2 * good_writes))

    def fsync(file):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        message = cli(write_config(**changes), "--workers", 1, status=1).err
    assert "cannot be written: No space left on device" in message
    assert exported(run(**changes)) == undisturbed(**changes)


def flip_a_bit(data):
    return data[:-300] + bytes([data[-300] ^ 1]) + data[-299:]


@pytest.mark.parametrize("damage", [flip_a_bit, lambda data: data[:1000], lambda data: b""])
@pytest.mark.parametrize("pattern", ["records/*.h5", "checkpoints/*.h5", "run.h5"])
def test_a_damaged_file_is_named_and_redone(pattern, damage, cli):
    run(n_ev=9)
    path = max(run(n_ev=18).glob(pattern))
    path.write_bytes(damage(path.read_bytes()))
    if pattern != "checkpoints/*.h5":
        assert str(path) in cli("analyze", "run").out
        assert str(path) in cli("status", "run").err
    assert str(path) in cli(write_config(), "--workers", 1).err
    assert exported() == undisturbed()
    assert not ne_mpi.status("run").damaged


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(("what", "name"), [("work", "W"), ("field", "U")])
def test_nan_or_infinity_stops_the_run_and_stays_out_of_it(what, name, cli):
    config = write_config(
        model="tests.faults:GoesBad", options={"what": what}, checkpoint_every="0.0001s"
    )
    message = cli(config, "--workers", 1, status=1).err
    index = int(re.findall(rf"{name} is NaN or infinite in chain 0, index (\d+)", message)[0])
    columns = read_run(Path("run")).columns
    assert columns["index"].max() in (index - 2, index - 1)  # A snapshot may have been waiting.
    assert all(np.isfinite(column).all() for column in columns.values())


def test_file_locks_held_by_others_do_not_matter():
    with ExitStack() as stack:
        for path in run(n_ev=9).rglob("*.h5"):
            fcntl.flock(stack.enter_context(open(path)), fcntl.LOCK_EX)
        assert ne_mpi.analyze(run()).n_ev == 24
