"""A run outlives its terminal, and behaves inside other programs."""

import multiprocessing
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import ne_mpi
from tests.helpers import (
    SMALL,
    command,
    exported,
    finish,
    mpirun,
    rank_process,
    started,
    undisturbed,
    wait_for_records,
    write_config,
)


@pytest.mark.parametrize("redirection", ["2>&1 | true", ">/dev/full 2>&1", "<&- >&- 2>&-"])
def test_output_that_cannot_be_written_ends_no_run(redirection):
    shell = "bash", "-o", "pipefail", "-c", f'"$@" {redirection}', "bash"
    command(write_config(model="tests.faults:Chatty"), "--bar", "--workers", 2, launcher=shell)
    assert ne_mpi.status("run").state == "complete"


def test_a_hangup_ends_no_run():
    Path("slow").touch()
    with started(write_config(model="tests.faults:Troubled"), "--workers", 2) as job:
        rank_process(1)
        os.killpg(job.pid, signal.SIGHUP)
        Path("slow").unlink()
        finish(job)
    assert ne_mpi.status("run").state == "complete"


@pytest.mark.parametrize("launcher", [(), pytest.param(mpirun(2), marks=pytest.mark.cluster)])
def test_after_sigterm_a_loop_begins_no_further_run(launcher):
    Path("script.py").write_text(
        "import ne_mpi\n"
        "print([ne_mpi.run('run.yaml', workers=2, output=name) for name in ('run', 'a', 'b')])\n"
    )
    write_config(model="tests.faults:Troubled", n_ev=10**7)
    with started(program=(sys.executable, "script.py"), launcher=launcher) as job:
        wait_for_records()
        rank_process(1 if launcher else 0).terminate()
        assert "[False, False, False]" in finish(job).stdout
    assert not Path("a").exists()


@pytest.mark.parametrize("caller", ["thread", "daemon"])
def test_a_caller_that_cannot_fork_gets_one_process(caller):
    expected = undisturbed()
    if caller == "thread":
        with ThreadPoolExecutor() as pool:
            assert pool.submit(ne_mpi.run, SMALL, workers=2).result()
    else:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply(ne_mpi.run, (SMALL,), {"workers": 2})
    assert exported() == expected
