"""Every way to stop ends in a checkpoint and status 75."""

import json
import os
import signal
import time
from pathlib import Path

import psutil
import pytest

import ne_mpi
from ne_mpi.parallel.stopping import slurm_deadline
from tests.helpers import (
    ENDLESS,
    command,
    exported,
    finish,
    mpirun,
    run,
    started,
    undisturbed,
    wait_for_records,
    write_config,
)

WAYS = {
    "SIGTERM": lambda process: process.terminate(),
    "SIGUSR1": lambda process: process.send_signal(signal.SIGUSR1),
    "Ctrl-C": lambda process: os.killpg(process.pid, signal.SIGINT),
    "stop file": lambda process: Path("run/STOP").touch(),
}


@pytest.fixture
def compiled():
    """Or the time would be up before the kernels are ready."""
    run(output="first", n_ev=1)


def assert_stopped_cleanly():
    assert ne_mpi.status("run").state == "stopped"
    assert any(Path("run").glob("checkpoints/*.h5"))


@pytest.mark.parametrize("way", WAYS)
def test_local_processes(way):
    with started(write_config(**ENDLESS), "--workers", 2) as process:
        wait_for_records()
        WAYS[way](process)
        assert "Run the same command again" in finish(process, 75).stderr
    assert_stopped_cleanly()


def test_a_signal_to_one_mpi_rank_stops_all_and_status_works_meanwhile(cli):
    with started(write_config(**ENDLESS), launcher=mpirun(3)) as process:
        wait_for_records()
        live = json.loads(cli("status", "run", "--json").out)
        assert (live["state"], live["n_ev"]) == ("running", 10**7)
        assert live["rate"] > 0
        assert "not complete" in cli("analyze", "run").out
        family = psutil.Process(process.pid).children(recursive=True)
        family[-1].send_signal(signal.SIGUSR1)
        finish(process, 75)
    assert_stopped_cleanly()


@pytest.mark.slow
def test_a_time_limit_under_mpirun_and_the_resume_after_it(compiled):
    changes = {"n_step": 400, "chains": 1}
    config = write_config(**changes, **ENDLESS)
    done = []
    for _ in range(2):
        command(config, "--time-limit", "0:09", launcher=mpirun(2), status=75)
        assert_stopped_cleanly()
        done.append(ne_mpi.status("run").done)
        Path("run/STOP").touch()  # One that is left over does not stop the next job.
    assert done[1] > done[0]
    across_the_stop = set(exported().splitlines()[: done[0] + 6])
    assert across_the_stop <= set(undisturbed(**changes, n_ev=done[0] + 20).splitlines())


def squeue_that_says(answer, monkeypatch):
    Path("squeue").write_text(f"#!/bin/sh\necho {answer}\n" if answer else "#!/bin/sh\nexit 1\n")
    Path("squeue").chmod(0o755)
    monkeypatch.setenv("PATH", os.getcwd(), prepend=os.pathsep)


def test_the_end_of_a_slurm_job(compiled, monkeypatch):
    squeue_that_says(None, monkeypatch)
    env = {"SLURM_JOB_ID": "7", "SLURM_JOB_END_TIME": str(int(time.time()) + 18)}
    command(write_config(**ENDLESS), "--workers", 1, env=env, status=75)
    assert_stopped_cleanly()


@pytest.mark.parametrize(
    ("answer", "left"), [("1-00:00:00", 86280), ("10:00", 570), ("UNLIMITED", 0), (None, 0)]
)
@pytest.mark.parametrize("end", ["", "1700000000"], ids=["older SLURM", "stale variable"])
def test_slurm_is_asked_for_the_time_left(answer, left, end, monkeypatch):
    squeue_that_says(answer, monkeypatch)
    monkeypatch.setenv("SLURM_JOB_END_TIME", end)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert slurm_deadline().stop - time.time() == pytest.approx(left or float("inf"), abs=5)


def test_a_closed_log_does_not_spoil_the_stop():
    with started(write_config(**ENDLESS), "--workers", 1) as process:
        wait_for_records()
        process.stderr.close()
        process.terminate()
        assert process.wait(60) == 75
    assert_stopped_cleanly()
