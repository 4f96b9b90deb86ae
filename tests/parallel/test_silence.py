"""Ranks that stop or die are told from ranks that are merely slow, and no job hangs."""

import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

import ne_mpi
from tests.helpers import (
    ENDLESS,
    command,
    exported,
    finish,
    mpirun,
    rank_process,
    started,
    undisturbed,
    wait_for_records,
    wait_until,
    write_config,
)

TROUBLED = {"model": "tests.faults:Troubled", "chains": 2, "n_ev": 200}
IMPATIENT = {"NE_MPI_PATIENCE": "3"}
MPI = pytest.param(mpirun(4), marks=pytest.mark.cluster, id="mpirun")
LOCAL = pytest.param((), id="local")
SLOW_DISK = (
    *(sys.executable, "-c"),
    """
import os, sys, time
from ne_mpi.cli import main
def fsync(file):
    if os.path.exists("disk"):
        time.sleep(int(open("disk").read()))
os.fsync = fsync
sys.exit(main())
""",
)


@contextmanager
def troubled(launcher, *words, ranks=4, changes=None, env=IMPATIENT, **options):
    """A job in which all ranks are at work, slowly until the file `slow` is removed."""
    Path("slow").touch()
    config = write_config(**TROUBLED | (changes or {}))
    with started(config, "--workers", ranks, *words, launcher=launcher, env=env, **options) as job:
        processes = [rank_process(rank) for rank in range(ranks)]
        wait_for_records()
        try:
            yield job, processes
        finally:
            for process in filter(psutil.Process.is_running, processes):
                process.kill()


def assert_all_gone(processes):
    wait_until(lambda: not any(p.is_running() and p.status() != "zombie" for p in processes), 20)


def assert_whole():
    assert exported() == undisturbed(**TROUBLED)


@pytest.mark.parametrize("launcher", [LOCAL, MPI])
def test_the_others_finish_the_work_of_stopped_ranks(launcher):
    with troubled(launcher) as (job, ranks):
        for rank in (1, 3):
            ranks[rank].suspend()
        Path("slow").unlink()
        said = finish(job).stderr
        assert_all_gone(ranks)
    for rank in (1, 3):
        assert f"rank {rank} (process {ranks[rank].pid} on " in said
    assert "rank 2" not in said
    assert_whole()


@pytest.mark.cluster
def test_a_rank_that_wakes_up_again_does_no_harm():
    with troubled(mpirun(4)) as (job, ranks):
        ranks[2].suspend()
        assert any("rank 2 (" in line for line in job.stderr)
        ranks[2].resume()
        done = ne_mpi.status("run").done
        wait_until(lambda: ne_mpi.status("run").done > done + 60)
        Path("slow").unlink()
        finish(job)
    assert_whole()


@pytest.mark.cluster
def test_a_script_goes_on_with_the_ranks_that_are_left():
    Path("script.py").write_text(
        "import ne_mpi, time\n"
        "if [ne_mpi.run('run.yaml', output=name) for name in ('run', 'second')] == [True, True]:\n"
        "    time.sleep(5)\n"
        "    print('both are done')\n"
    )
    with troubled(mpirun(4), program=(sys.executable, "script.py")) as (job, ranks):
        ranks[2].suspend()
        Path("slow").unlink()
        assert "both are done" in finish(job).stdout
    assert exported("second") == exported()


@pytest.mark.cluster
def test_a_stopped_rank_0_is_named_and_ends_the_job():
    with troubled(mpirun(4)) as (job, ranks):
        ranks[0].suspend()
        wait_until(lambda: ranks[0].status() == "stopped")
        assert ne_mpi.status("run").state == "stopped"
        assert f"rank 0 (process {ranks[0].pid} on " in finish(job, 1).stderr
        assert_all_gone(ranks)
    Path("slow").unlink()
    command("run.yaml", "--workers", 1)
    assert_whole()


@pytest.mark.cluster
def test_a_killed_rank_ends_the_job_under_mpirun():
    with troubled(mpirun(4)) as (job, ranks):
        ranks[2].kill()
        assert finish(job, None, timeout=60).returncode != 0
        assert_all_gone(ranks)
    Path("slow").unlink()
    command("run.yaml", "--workers", 1)
    assert_whole()


@pytest.mark.cluster
@pytest.mark.parametrize("launcher", [LOCAL, MPI])
def test_long_calls_and_a_slow_disk_are_no_silence(launcher):
    with troubled(launcher, program=SLOW_DISK) as (job, _):
        for name in ("sleep0", "sleep1", "block2", "disk"):
            Path("new").write_text("8")
            Path("new").rename(name)
        done = ne_mpi.status("run").done
        wait_until(lambda: ne_mpi.status("run").done > done and len(list(Path().glob("ob*"))) == 3)
        for name in ("disk", "slow"):
            Path(name).unlink()
        assert "silent" not in finish(job).stderr
    assert_whole()


@pytest.mark.parametrize("launcher", [LOCAL, MPI])
def test_a_signal_ends_a_job_with_calls_that_never_return(launcher):
    # With fewer chains, the two ranks that hang might hold them all, and none could be saved.
    with troubled(launcher, changes=ENDLESS | {"chains": 4}) as (job, ranks):
        for name in ("sleep0", "sleep2"):
            Path("new").write_text("100000")
            Path("new").rename(name)
        wait_until(lambda: len(list(Path().glob("obeyed-*"))) == 2)
        ranks[0].terminate()
        assert "rank 2 stops in the middle of a long call" in finish(job, 75).stderr
        assert_all_gone(ranks)
    assert any(Path("run").glob("checkpoints/*.h5"))


@pytest.mark.cluster
@pytest.mark.parametrize("launcher", [LOCAL, MPI])
def test_the_clock_ends_a_job_whose_disk_has_died(launcher):
    Path("disk").write_text("100000")
    words = write_config(**TROUBLED), "--workers", 2, "--time-limit", "0:03"
    done = command(*words, launcher=launcher, program=SLOW_DISK, env=IMPATIENT, status=75)
    assert "rank 0 could not stop in time" in done.stderr


@pytest.mark.cluster
def test_a_task_that_never_starts_mpi_hangs_no_job():
    launcher = (*mpirun(1), "sleep", "1000", ":", "-n", "1")
    done = command(write_config(), launcher=launcher, env={"NE_MPI_PATIENCE": "1"}, status=None)
    assert done.returncode != 0
    assert "wait_for_all_tasks_to_start_mpi" in done.stderr


@pytest.mark.parametrize("text", ["soon", "0", "nan"])
def test_a_bad_patience_is_refused(text, monkeypatch, cli):
    monkeypatch.setenv("NE_MPI_PATIENCE", text)
    assert f"NE_MPI_PATIENCE is '{text}'" in cli(write_config(), status=2).err
