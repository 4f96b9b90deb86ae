"""The scripts in slurm/, on the one-node SLURM of .ci/slurm."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import ne_mpi
from tests.config.test_campaign import write_campaign
from tests.helpers import (
    ENDLESS,
    ROOT,
    exported,
    run,
    undisturbed,
    wait_for_records,
    wait_until,
    write_config,
)

pytestmark = pytest.mark.slurm


@pytest.fixture(autouse=True)
def activated(monkeypatch):
    assert "SLURM_CONF" in os.environ, "run these tests through .ci/slurm"
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def slurm(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True)


def sbatch(script, flags, *arguments):
    own = ["--account=test", "--partition=p", "--output=log", *flags.split()]
    return slurm("sbatch", *own, ROOT / "slurm" / f"{script}.sbatch", *arguments)


def test_an_mpi_job():
    assert sbatch("mpi", "--wait --ntasks=3", write_config()).returncode == 0
    assert "on 3 rank(s)" in Path("log").read_text()
    assert exported() == undisturbed()


def test_a_job_stops_by_itself_before_its_limit():
    assert sbatch("mpi", "--wait --ntasks=2 --time=1", write_config(**ENDLESS)).returncode == 75
    assert any(Path("run/checkpoints").iterdir())


def test_an_array_over_a_campaign():
    done = sbatch("array", "--wait --array=0-2 --cpus-per-task=2", write_campaign())
    assert done.returncode == 0
    ne_mpi.run("scan.yaml", workers=1, output="direct")
    assert all(exported(f"scan/{path.name}") == exported(path) for path in Path("direct").iterdir())


def test_an_array_over_the_chains_of_one_ensemble():
    assert (
        sbatch("array", "--wait --array=0-2 --cpus-per-task=1", write_config(), 3).returncode == 0
    )
    assert exported() == undisturbed()


def test_a_job_requeues_itself_until_it_is_done():
    changes = {"n_step": 100, "checkpoint_every": "1s"}
    arguments = write_config(**changes), "--set", "n_ev=2000"
    job = sbatch("requeue", "--parsable --ntasks=2", *arguments).stdout.strip()
    wait_for_records()
    Path("run/STOP").touch()
    # SLURM pauses for cred_expire. Started sooner, a requeued job fails as "already killed".
    wait_until(lambda: "JobState=COMPLETED" in slurm("scontrol", "show", "job", job).stdout, 200)
    assert "Stopped with work left" in Path("log").read_text()
    assert exported() == exported(run(**changes, n_ev=2000, output="direct"))


def test_srun_gives_one_world_or_is_refused():
    assert "do not match" in slurm("srun", "-n2", "ne-mpi", write_config()).stderr
    assert not Path("run").exists()
    assert "on 2 rank(s)" in slurm("srun", "-n2", "--mpi=pmi2", "ne-mpi", "run.yaml").stderr
