"""The scripts in slurm/, on the one-node SLURM of .ci/slurm."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import ne_mpi
from tests.config.test_campaign import write_campaign
from tests.helpers import (
    ENDLESS,
    ENVIRONMENT,
    ROOT,
    exported,
    finish,
    rank_process,
    run,
    undisturbed,
    wait_for_records,
    wait_until,
    write_config,
)
from tests.parallel.test_silence import TROUBLED, assert_all_gone, assert_whole, troubled

pytestmark = pytest.mark.slurm


@pytest.fixture(autouse=True)
def activated(monkeypatch):
    assert "SLURM_CONF" in os.environ, "run these tests through .ci/slurm"
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])


def slurm(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True)


def sbatch(script, flags, *arguments):
    own = ["--account=test", "--partition=p", "--output=log", *flags.split()]
    return slurm("sbatch", *own, ROOT / "slurm" / f"{script}.sbatch", *arguments)


def wait_for_state(job, state, seconds):
    wait_until(lambda: f"JobState={state}" in slurm("scontrol", "show", "job", job).stdout, seconds)


def test_an_mpi_job():
    config = write_config(model="tests.faults:KnowsItsThreads")
    assert sbatch("mpi", "--wait --ntasks=3 --cpus-per-task=2", config).returncode == 0
    assert "on 3 rank(s)" in Path("log").read_text()
    found = ne_mpi.load("run")
    assert set(found["threads"]) == {2}
    assert list(found["W"]) == list(ne_mpi.load(run(model="u1", output="direct"))["W"])


def test_a_job_stops_by_itself_before_its_limit():
    assert sbatch("mpi", "--wait --ntasks=2 --time=1", write_config(**ENDLESS)).returncode == 75
    assert any(Path("run/checkpoints").iterdir())


def test_an_array_over_a_campaign():
    done = sbatch("array", "--wait --array=0-2 --cpus-per-task=2", write_campaign())
    assert done.returncode == 0
    ne_mpi.run("scan.yaml", workers=1, output="direct")
    points = [path for path in Path("direct").iterdir() if path.is_dir()]
    assert len(points) == 3
    assert all(exported(f"scan/{path.name}") == exported(path) for path in points)


def test_an_array_over_the_chains_of_one_ensemble(monkeypatch):
    monkeypatch.setenv("THREADS", "2")
    done = sbatch("array", "--wait --array=0-2 --cpus-per-task=2", write_config(), 3)
    assert done.returncode == 0
    assert "on 1 rank(s)" in Path("log").read_text()
    assert exported() == undisturbed()


def test_a_job_requeues_itself_until_it_is_done():
    changes = {"n_step": 100, "checkpoint_every": "1s"}
    arguments = write_config(**changes), "--set", "n_ev=2000"
    job = sbatch("requeue", "--parsable --ntasks=2", *arguments).stdout.strip()
    wait_for_records()
    Path("run/STOP").touch()
    # SLURM pauses for cred_expire. Started sooner, a requeued job fails as "already killed".
    wait_for_state(job, "COMPLETED", 200)
    assert "Stopped with work left" in Path("log").read_text()
    assert exported() == exported(run(**changes, n_ev=2000, output="direct"))


def test_srun_gives_one_world_or_is_refused():
    assert "do not match" in slurm("srun", "-n2", "ne-mpi", write_config()).stderr
    assert not Path("run").exists()
    assert "on 2 rank(s)" in slurm("srun", "-n2", "--mpi=pmi2", "ne-mpi", "run.yaml").stderr


def test_srun_with_pmix_is_refused_by_mpich_and_works_with_open_mpi(monkeypatch):
    done = slurm("srun", "-n2", "--mpi=pmix", "ne-mpi", write_config())
    assert (done.returncode, "srun --mpi=pmi2" in done.stderr) == (2, True)
    monkeypatch.setenv("SLURM_MPI_TYPE", "pmix")
    flags = "--wait", "--account=test", "--partition=p", "--output=log", "--ntasks=2"
    done = slurm(ROOT / ".ci/openmpi", "sbatch", *flags, ROOT / "slurm/mpi.sbatch", "run.yaml")
    assert (done.returncode, "on 2 rank(s)" in Path("log").read_text()) == (0, True)


@pytest.mark.parametrize("mpi", ["pmi2", "pmix"])
def test_in_a_shell_of_srun_local_processes_and_mpirun_both_work(mpi):
    own = f"ne-mpi {write_config()} --workers 3 2>log"
    typed = f"{own} && mpirun -launcher fork -n 2 ne-mpi run.yaml 2>>log; exit"
    words = "srun", "-n4", f"--mpi={mpi}", "--pty", "bash", "--norc"
    ours, theirs = pty.openpty()
    with open(ours, "w") as keys, open(theirs) as terminal:
        print(typed, file=keys, flush=True)
        subprocess.run(words, stdin=terminal, stdout=terminal, timeout=60, check=True)
    assert all(f"on {ranks} rank(s)" in Path("log").read_text() for ranks in (3, 2))


@pytest.mark.parametrize("fault", ["kill", "suspend"])
def test_under_plain_srun_the_others_finish_without_a_lost_task(fault):
    with troubled(("srun", "-n4", "--mpi=pmi2")) as (job, ranks):
        getattr(ranks[2], fault)()
        Path("slow").unlink()
        assert f"rank 2 (process {ranks[2].pid} on " in finish(job, None, timeout=60).stderr
        assert_all_gone(ranks)
    assert_whole()


def test_a_batch_job_with_a_killed_task_saves_and_ends_within_a_minute():
    config = write_config(**TROUBLED | ENDLESS)
    job = sbatch("requeue", "--parsable --ntasks=3", config).stdout.strip()
    try:
        ranks = [rank_process(rank) for rank in range(3)]
        wait_for_records()
        ranks[2].kill()
        wait_for_state(job, "FAILED", 60)
        assert_all_gone(ranks)
    finally:
        slurm("scancel", job)
    assert "task 2: Killed" in Path("log").read_text()
    assert any(Path("run/checkpoints").iterdir())
    assert not any(Path("run/locks").iterdir())


def test_a_job_that_was_killed_starts_again_when_it_is_requeued():
    """It keeps its number, after which MPICH names its shared memory."""
    Path("slow").touch()
    job = sbatch("requeue", "--parsable --ntasks=3", write_config(**TROUBLED)).stdout.strip()
    try:
        for process in [rank_process(rank) for rank in range(3)]:
            process.kill()
        wait_for_state(job, "FAILED", 60)
        Path("slow").unlink()
        assert slurm("scontrol", "requeue", job).returncode == 0
        wait_for_state(job, "COMPLETED", 120)
    finally:
        slurm("scancel", job)
    assert_whole()


def test_status_75_gets_through_srun_k_though_other_ranks_are_slow_to_exit():
    Path("script.py").write_text(
        "import sys, time, ne_mpi.cli\n"
        "status = ne_mpi.cli.main()\n"
        "from mpi4py import MPI\n"
        "MPI.Finalize()\n"
        "time.sleep(0 if status else 2)\n"
        "sys.exit(status)\n"
    )
    words = "python", "script.py", write_config(**ENDLESS), "--time-limit", "0:02"
    assert slurm("srun", "-K", "-n2", "--mpi=pmi2", *words).returncode == 75
