"""Tests that every rank of an MPI job runs. test_back_ends.py starts them, under a time limit."""

import os
import time

import numpy as np
import pytest

import ne_mpi
from ne_mpi.parallel.communicator import with_communicator
from ne_mpi.production.simulation import build_sampler
from tests.helpers import SMALL, small_setup

pytestmark = pytest.mark.mpi(min_size=3)


def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


def doubled_with_rank(array):
    time.sleep(0.2)  # So that every rank gets a share.
    return 2 * array, world().rank


def test_large_arrays_travel_whole_and_in_order():
    arrays = [np.arange(10**6) + k for k in range(7)]
    found = with_communicator(None, lambda comm: comm.map(doubled_with_rank, arrays))
    assert (found is None) == (world().rank != 0)
    assert found is None or len({rank for _, rank in found}) > 1
    for k, (array, _) in enumerate(found or []):
        np.testing.assert_array_equal(array, 2 * arrays[k])


def test_the_python_api_shares_a_run_between_the_ranks(mpi_tmp_path):
    build_sampler(
        small_setup()
    ).warm_up()  # Or rank 0 is done before the others have their kernels.
    world().Barrier()
    changes = {"n_ev": 300, "observables": ["tests.faults:process"], "output": mpi_tmp_path / "run"}
    assert ne_mpi.run(SMALL, **changes) is (True if world().rank == 0 else None)
    processes = world().gather(os.getpid())
    if world().rank == 0:
        assert set(ne_mpi.load(changes["output"])["process"]) == set(processes)
