"""`Sampler.run` is the whole algorithm, and ranks run nothing else."""

import numpy as np
import pytest

import ne_mpi
from ne_mpi.production.simulation import build_sampler
from ne_mpi.sampling.sampler import Sampler
from tests.helpers import run, small, small_setup

U1 = {"model": "u1", "n_ev": 6, "chains": 2}


@pytest.mark.parametrize(
    "keys", [{}, {"method": "ptbc", "n_replicas": 3}, {"method": "stbc"}], ids=str
)
def test_the_loop_in_one_piece_gives_the_records_of_a_shared_run(keys):
    sampler = build_sampler(small_setup(**U1 | keys))
    records = []
    for number in range(2):
        for _ in sampler.run(sampler.begin(number), range(3), records.append):
            pass
    assert ne_mpi.run(small(**U1 | keys), workers=3)
    stored = ne_mpi.load("run")
    for name in records[0].keys() - {"seconds", "prior_seconds"}:
        np.testing.assert_array_equal([record[name] for record in records], stored[name], name)


def test_a_run_makes_its_updates_and_its_records_in_that_loop(monkeypatch):
    loop = Sampler.run
    blocks = []

    def marking(self, chain, indices, store):
        blocks.append(chain.updates)
        return loop(self, chain, indices, lambda record: store(record | {"mark": 1.0}))

    monkeypatch.setattr(Sampler, "run", marking)
    assert ne_mpi.load(run(**U1))["mark"].sum() == 6
    assert blocks.count(0) == 2
