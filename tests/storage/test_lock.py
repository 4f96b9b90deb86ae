import json
import os
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from ne_mpi import InputError, RunError
from ne_mpi.storage import lock
from ne_mpi.storage.lock import Lock, Part
from tests.helpers import ENDLESS, run, started, wait_for_records, wait_until, write_config


def claim_of_another_node():
    path = Path("run/locks/other.json")
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"node": ["node17", ""], "pid": 1, "began": 0, "part": [0, 1]}))
    return path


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
    path, over = claim_of_another_node(), threading.Event()

    def renew():
        while not over.wait(0.1):
            os.utime(path)

    threading.Thread(target=renew, daemon=True).start()
    with pytest.raises(InputError, match="on node17"):
        run()
    over.set()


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
