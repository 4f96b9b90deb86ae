"""The threads and the memory of each rank."""

import os
import sys

import pytest
from threadpoolctl import ThreadpoolController

import ne_mpi
from ne_mpi.threads import limit_threads_at_import, limited_threads, sweep_threads
from tests.faults import Large
from tests.helpers import SMALL, command, mpirun, write_config

COUNTING = {"model": "tests.faults:KnowsItsThreads", "n_ev": 40}


def test_the_api_gives_its_threads_to_every_process_for_that_call():
    assert ne_mpi.run(SMALL | COUNTING, workers=2, threads=3)
    found = ne_mpi.load("run")
    assert (set(found["threads"]), len(set(found["process"])), sweep_threads()) == ({3}, 2, 1)


def test_every_mpi_rank_gets_the_threads_and_too_few_cores_are_named():
    said = command(write_config(**COUNTING), "--threads", 999, launcher=mpirun(2)).stderr
    assert set(ne_mpi.load("run")["threads"]) == {999}
    assert "--cpus-per-task=999" in said


@pytest.mark.parametrize(("threads", "ranks"), [(3, 2), (9, 1)])
def test_by_default_the_processes_leave_cores_for_their_threads(threads, ranks, monkeypatch, cli):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8))
    assert f"on {ranks} rank(s)" in cli(write_config(), "--threads", threads).err


@pytest.mark.parametrize("threads", [0, -1, 10**6, 1.5, True, "2"])
def test_a_bad_count_of_threads_is_refused(threads):
    with pytest.raises(ne_mpi.InputError, match="--threads is"):
        ne_mpi.run(SMALL, threads=threads)


@pytest.mark.parametrize(
    ("n_step", "launcher"),
    [(10, ()), pytest.param(5000, mpirun(3), marks=pytest.mark.cluster)],
    ids=["one block", "several blocks"],
)
def test_a_rank_holds_at_most_four_large_fields(n_step, launcher):
    changes = {"model": "tests.faults:Large", "n_ev": 8, "chains": 2, "checkpoint_every": "0.3s"}
    config = write_config(**changes, n_step=n_step, save=["configurations"])
    command(config, "--workers", 3, launcher=launcher)
    assert 2.5 < ne_mpi.load("run")["peak"].max() / Large.BYTES < 4


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ({}, 1),
        ({"MKL_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": ""}, 1),
        ({"OPENBLAS_NUM_THREADS": "0", "OMP_NUM_THREADS": "all"}, 1),
        ({"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "1"}, 2),
        ({"OPENBLAS_NUM_THREADS": "", "OMP_NUM_THREADS": "2,1"}, 2),
    ],
)
def test_blas_has_one_thread_unless_it_was_told_otherwise(variables, threads, monkeypatch):
    if not (blas := ThreadpoolController().select(internal_api="openblas")):
        pytest.skip("NumPy has another BLAS")
    environment = dict(variables)
    monkeypatch.setattr(os, "environ", environment)
    with blas.limit(limits=2), limited_threads():
        assert {library["num_threads"] for library in blas.info()} == {threads}
    assert environment == variables
    limit_threads_at_import()
    assert int(environment["OPENBLAS_NUM_THREADS"] or 2) == threads


@pytest.mark.parametrize(("level", "status"), [("funneled", 2), ("serialized", 0)])
def test_the_thread_level_of_a_caller_who_started_mpi(level, status):
    script = (
        f"import mpi4py; mpi4py.rc.thread_level = '{level}'; from mpi4py import MPI\n"
        "from ne_mpi.cli import main; raise SystemExit(main())"
    )
    program = (sys.executable, "-c", script)
    said = command(write_config(), program=program, launcher=mpirun(2), status=status).stderr
    assert ("ask for MPI_THREAD_SERIALIZED" in said) == bool(status)
