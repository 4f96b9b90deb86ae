"""Five ranks on three hosts."""

from pathlib import Path

import pytest

import ne_mpi
from tests.helpers import ENDLESS, command, exported, finish, undisturbed, write_config
from tests.parallel.hosts import several_hosts
from tests.parallel.test_silence import assert_all_gone, assert_whole, troubled

pytestmark = pytest.mark.cluster


@pytest.fixture
def hosts():
    with several_hosts(3) as made:
        yield made


def test_the_same_ensemble_as_in_one_process(hosts):
    changes = {"L": 96, "n_ev": 40, "save": ["configurations"]}
    expected = undisturbed(**changes)
    done = command(write_config(**changes), launcher=hosts.launcher(2, 2, 1))
    assert "on 5 rank(s)" in done.stderr
    assert exported() == expected


def test_the_others_finish_within_a_minute_when_a_host_is_cut_off(hosts):
    with troubled(hosts.launcher(2, 2, 1), ranks=5, env={}) as (job, ranks):
        assert ne_mpi.status("run").state == "running"
        hosts.cut_off(1)
        Path("slow").unlink()
        said = finish(job, None, timeout=60).stderr  # mpirun chooses the status.
    for rank in (2, 3):
        assert f"rank {rank} (process {ranks[rank].pid} on host1) has been silent" in said
    assert_whole()


def test_a_signal_ends_a_job_that_has_just_lost_a_host(hosts):
    with troubled(hosts.launcher(2, 2, 1), ranks=5, changes=ENDLESS, env={}) as (job, ranks):
        hosts.cut_off(2)
        ranks[0].terminate()
        said = finish(job, None, timeout=60).stderr
    assert "on host2) has been silent" in said
    assert "Stopped with work left" in said
    assert any(Path("run/checkpoints").iterdir())
    assert not any(Path("run/locks").iterdir())


def test_a_long_call_on_another_host_is_no_silence(hosts):
    with troubled(hosts.launcher(2, 2, 1), ranks=5, env={"NE_MPI_PATIENCE": "5"}) as (job, _):
        for name in ("sleep0", "sleep4"):
            Path("new").write_text("10")
            Path("new").rename(name)
        Path("slow").unlink()
        assert "silent" not in finish(job).stderr
    assert len(list(Path().glob("obeyed-*"))) == 2
    assert_whole()


def test_other_hosts_end_the_job_when_rank_0_stops(hosts):
    with troubled(hosts.launcher(1, 2, 2), ranks=5, env={"NE_MPI_PATIENCE": "5"}) as (job, ranks):
        ranks[0].suspend()
        done = finish(job, None, timeout=60)
        assert_all_gone(ranks)
    assert done.returncode != 0
    assert f"rank 0 (process {ranks[0].pid} on host0) has been silent" in done.stderr
