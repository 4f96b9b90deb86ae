"""Real processes and real MPI ranks."""

import os
import resource
import sys
from pathlib import Path

import pytest

import ne_mpi
from ne_mpi.parallel.launcher import needs_mpi
from tests.helpers import (
    ENDLESS,
    ROOT,
    command,
    exported,
    mpirun,
    undisturbed,
    write_config,
)

WITHOUT_MPI = (
    *(sys.executable, "-c"),
    "import sys; sys.modules['mpi4py'] = None; from ne_mpi.cli import main; sys.exit(main())",
)
LIMIT_FOR_EACH_TEST = ("--timeout-method=thread", "-p", "no:cacheprovider", "--with-mpi", "-q")


def pytest_on_ranks(path, seconds, **options):
    program = (sys.executable, "-m", "pytest", *LIMIT_FOR_EACH_TEST, f"--timeout={seconds}")
    return command(path, program=program, launcher=mpirun(3), **options)


def test_the_tests_that_run_on_ranks():
    assert pytest_on_ranks(ROOT / "tests/parallel/on_ranks.py", 100).stdout.count("2 passed") == 3


def test_an_assertion_that_fails_on_one_rank_does_not_hang_the_suite():
    Path("test_one.py").write_text(
        "from mpi4py import MPI\n"
        "def test():\n    assert MPI.COMM_WORLD.rank != 1\n    MPI.COMM_WORLD.Barrier()\n"
    )
    assert pytest_on_ranks("test_one.py", 2, status=None).returncode != 0


@pytest.mark.parametrize(
    "changes",
    [
        {"chains": "auto"},
        {"method": "ptbc", "n_replicas": 3, "replicas": "tuned"},
    ],
)
def test_every_back_end_gives_the_same_bits(changes):
    expected, config = undisturbed(**changes), write_config(**changes)
    command(config, "--workers", 3, "--set", "output=local", program=WITHOUT_MPI)
    command(config, "--set", "output=mpi", launcher=mpirun(4))
    assert exported("local") == exported("mpi") == expected


@pytest.mark.slow
def test_64_ranks_and_more_ranks_than_evolutions():
    expected = undisturbed(n_ev=50)
    done = command(write_config(n_ev=50), launcher=("nice", "-n", "19", *mpirun(64)))
    assert exported() == expected
    assert "on 64 rank(s)" in done.stderr
    assert "3 chain(s) can keep only about" in done.stderr


@pytest.mark.parametrize("options", [{"launcher": mpirun(3)}, {}])
def test_a_rank_that_raises_ends_the_job_and_is_named(options):
    config = write_config(model="tests.faults:RaisesOnRank1", **ENDLESS)
    done = command(config, "--workers", 2, status=None, **options)
    assert done.returncode not in (0, 2, 75)
    assert "rank 1 failed: ZeroDivisionError: planted" in done.stderr


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE"])
def test_a_launcher_that_does_not_match_the_library_is_refused(variable):
    done = command(write_config(), env={variable: "4"}, status=2)
    assert "started 4 tasks" in done.stderr
    assert "srun --mpi=pmi2" in done.stderr
    assert not Path("run").exists()


def test_a_launcher_without_any_mpi_is_refused():
    done = command(write_config(), env={"PMI_SIZE": "2"}, program=WITHOUT_MPI, status=2)
    assert "MPI cannot be loaded" in done.stderr


def test_a_bad_config_gets_one_message_from_all_ranks():
    done = command(write_config(L_d=99), launcher=mpirun(3), status=2)
    assert done.stderr.count("L_d is 99") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("wanted", [None, 2])
def test_one_thread_for_each_rank_unless_the_user_says_otherwise(wanted, monkeypatch):
    for name in [name for name in os.environ if name.endswith("_NUM_THREADS")]:
        monkeypatch.delenv(name)
    if wanted:
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", str(wanted))
    command(write_config(observables=["tests.faults:threads"]), "--workers", 2)
    assert set(ne_mpi.load("run")["threads"]) == {min(wanted or 1, os.cpu_count())}


def test_too_many_processes_are_an_error_and_no_hang():
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (24, 24))

    done = command(write_config(), "--workers", 6, preexec_fn=few_files, status=1)
    assert "Lower --workers" in done.stderr


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, False),
        ({"SLURM_STEP_NUM_TASKS": "4"}, True),
        ({"SLURM_STEP_NUM_TASKS": "1", "PMIX_RANK": "0"}, False),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1"}, False),
        ({"SLURM_PTY_PORT": "1", "PMI_SIZE": "4", "MPI_LOCALNRANKS": "4"}, True),
        ({"PMIX_RANK": "0"}, True),
        ({"SLURM_PTY_PORT": "1", "PMI_SIZE": "4", "PMI_RANK": "0"}, False),
        ({"SLURM_STEP_ID": "-5", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, False),
        ({"SLURM_STEP_ID": "4294967291", "SLURM_NTASKS": "4", "SLURM_STEP_NUM_TASKS": "4"}, False),
        ({"SLURM_STEP_ID": "0", "SLURM_NTASKS": "4"}, True),
        ({"PMI_PORT": "host:1", "PMI_ID": "0", "SLURM_STEP_NUM_TASKS": "1"}, True),
        ({"ALPS_APP_PE": "0"}, True),
        ({"PALS_RANKID": "0"}, True),
    ],
    ids=[
        "batch script",
        "srun",
        "one task",
        "shell",
        "mpirun in a shell",
        "bare PMIx",
        "shell with PMI",
        "negative batch step",
        "unsigned batch step",
        "step",
        "PMI port",
        "aprun",
        "PALS",
    ],
)
def test_when_the_ranks_of_a_launcher_are_used(variables, expected, monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda _: True)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert needs_mpi() == expected


@pytest.mark.skipif("TEST_MPIRUN" in os.environ, reason="these are launches of MPICH")
@pytest.mark.parametrize(
    ("options", "env"),
    [((), {"PMIX_NAMESPACE": "x", "PMIX_RANK": "0"}), (("-pmi-port",), {})],
    ids=["inside PMIx", "by a port"],
)
def test_unusual_launches_give_one_world(options, env):
    done = command(write_config(), launcher=(*mpirun(2), *options), env=env)
    assert done.stderr.count("chain(s) on") == done.stderr.count("on 2 rank(s)") == 1


def test_mpi_is_asked_for_no_more_than_threads_that_take_turns():
    script = (
        "import ne_mpi; ne_mpi.run('run.yaml'); from mpi4py import MPI; "
        "assert MPI.Query_thread() == MPI.THREAD_SERIALIZED"
    )
    write_config()
    command(script, program=(sys.executable, "-c"), launcher=mpirun(2))
