"""Signals in work that has no checkpoints: a set-up, a measurement, a dry run, a pilot."""

import os
import signal
import time
from pathlib import Path

import pytest

import ne_mpi
from tests.helpers import SMALL, finish, mpirun, started, wait_until, write_config

STUCK = '''
import os, time
from pathlib import Path
from rotor import Rotor

class Stuck(Rotor):
    """It measures for ever, from a given call on."""
    calls = 0

    def measure(self, phi):
        Stuck.calls += 1
        if Stuck.calls >= int(os.environ["STUCK_AT"]):
            Path("stuck").touch()
            time.sleep(10**5)
        return super().measure(phi)
'''


def stopped(number, call, *words, **options):
    Path("stuck.py").write_text(STUCK)
    write_config(model="stuck:Stuck", n_ev=10**6)
    with started(*words, env={"STUCK_AT": str(call)}, **options) as process:
        wait_until(Path("stuck").exists)
        process.send_signal(number)
        assert "Run the same command again" in finish(process, 75).stderr


@pytest.mark.parametrize(
    ("number", "call", "words"),
    [
        (signal.SIGTERM, 1, ["--dry-run"]),
        (signal.SIGINT, 2, ["--workers", 2]),
        (signal.SIGUSR1, 3, ["--workers", 2]),
    ],
    ids=["dry run", "first warm-up", "warm-up of every rank"],
)
def test_before_the_work_begins(number, call, words):
    stopped(number, call, "run.yaml", *words)


@pytest.mark.slow
def test_in_a_measurement_the_chain_is_still_saved():
    stopped(signal.SIGTERM, 6, "run.yaml", "--workers", 1)
    assert any(Path("run").glob("checkpoints/*.h5"))


@pytest.mark.slow
@pytest.mark.parametrize("launcher", [(), mpirun(2)], ids=["local", "MPI"])
def test_in_a_pilot(launcher):
    stopped(
        signal.SIGUSR1,
        1,
        "tune",
        "run.yaml",
        "-o",
        "out.yaml",
        "--set",
        "n_relax=auto",
        launcher=launcher,
    )


def test_python_still_gets_its_keyboard_interrupt(monkeypatch):
    def interrupted(*_):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(100)

    monkeypatch.setattr("ne_mpi.tuning.launch.read_request", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ne_mpi.tune(SMALL, "out.yaml", workers=1)
    assert ne_mpi.run(SMALL, workers=1)
