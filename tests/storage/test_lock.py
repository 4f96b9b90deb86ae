import json
import os
import shutil
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import ne_mpi
from ne_mpi import InputError, RunError
from ne_mpi.storage import lock
from ne_mpi.storage.lock import Lock, Part
from tests.helpers import ENDLESS, finish, run, started, wait_for_records, wait_until, write_config


def claim_of_another_node():
    path = Path("run/locks/other.json")
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"node": ["node17", ""], "pid": 1, "began": 0, "part": [0, 1]}))
    return path


@contextmanager
def renewing(path, skew=0):
    def renew():
        while not over.wait(0.05):
            os.utime(path, (time.time() + skew,) * 2)

    over, thread = threading.Event(), threading.Thread(target=renew, daemon=True)
    thread.start()
    yield
    over.set()
    thread.join()


def test_of_three_jobs_that_start_together_one_writes():
    config = write_config(**ENDLESS)
    with ExitStack() as stack:
        jobs = [stack.enter_context(started(config, "--workers", 1)) for _ in range(3)]
        wait_until(lambda: [job.poll() for job in jobs].count(2) == 2)
        wait_for_records()
        refused = [job.stderr.read() for job in jobs if job.poll() is not None]
    assert len(refused) == 2
    assert all("is being written by process" in message for message in refused)
    assert len({path.name.rpartition("-")[0] for path in Path("run").glob("records/*.h5")}) == 1


def test_the_claim_of_a_dead_node_lapses(monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)
    path = claim_of_another_node()
    run()
    assert not path.exists()


def test_the_claim_of_a_living_node_holds():
    with renewing(claim_of_another_node()), pytest.raises(InputError, match="on node17"):
        run()


def test_parts_exclude_each_other_only_where_they_share_a_chain():
    with (
        Lock(Path("run"), Part(0, 2)),
        Lock(Path("run"), Part(1, 4)),
        pytest.raises(InputError, match="being written") as refusal,
    ):
        Lock(Path("run"), Part(2, 4)).__enter__()
    assert str(os.getpid()) in str(refusal.value)


def test_a_job_that_has_lost_its_claim_notices():
    with Lock(Path("run"), Part()) as held:
        next(Path("run/locks").iterdir()).unlink()
        with pytest.raises(RunError, match="taken over"):
            held.check()


@pytest.mark.parametrize("skew", [-3600, 3600])
def test_the_clock_of_another_node_does_not_matter(skew, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.5)
    monkeypatch.setattr(lock, "GLANCE_SECONDS", 0.6)
    with renewing(claim_of_another_node(), skew):
        assert lock.living_jobs(Path("run")) == {"other"}
        with pytest.raises(InputError, match="on node17"):
            Lock(Path("run"), Part()).__enter__()
    assert not lock.living_jobs(Path("run"))
    with Lock(Path("run"), Part()):
        assert not Path("run/locks/other.json").exists()


def test_a_claim_holds_through_any_path_to_its_folder_and_not_in_a_copy():
    with Lock(run(n_ev=3), Part()):
        Path("link").symlink_to("run")
        shutil.copytree("run", "copy")
        assert (len(lock.living_jobs(Path("link"))), lock.living_jobs(Path("copy"))) == (1, set())
        assert ne_mpi.status(run(output="copy")).done == 24
        with pytest.raises(InputError, match="being written"):
            run(output="link")


def test_a_job_whose_folder_is_renamed_says_so_and_does_not_make_it_again():
    with started(write_config(**ENDLESS), "--workers", 2) as job:
        wait_for_records()
        Path("run").rename("moved")
        assert "run: was moved or removed" in finish(job, 1).stderr
    assert not Path("run").exists()
    assert not any(Path("moved/locks").iterdir())
