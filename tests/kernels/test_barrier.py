"""Threads within one kernel share a range, wait for each other, and outlive one that fails."""

import numpy as np
import pytest

from ne_mpi import threads
from ne_mpi.kernels.barrier import own_share, side_by_side, wait_for_all
from ne_mpi.kernels.cache import Kernel
from ne_mpi.pool import Pool


@Kernel
def pass_on(values, thread):
    """Each row is the one before, turned by one place. So a thread reads what another wrote."""
    length = values.shape[1]
    for row in range(1, len(values)):
        for k in own_share(thread, 0, length):
            values[row, k] += values[row - 1, (k + 1) % length]
        wait_for_all(thread)


@pytest.mark.parametrize(("count", "length"), [(1, 5), (2, 1), (3, 7), (5, 3)])
def test_each_item_is_done_once_and_after_those_of_the_phase_before(count, length, monkeypatch):
    monkeypatch.setattr(threads, "_sweep_threads", count)
    values = np.zeros((200, length), int)
    values[0] = np.arange(1, length + 1)
    with Pool() as pool:
        side_by_side(pool, count, lambda thread: pass_on(values, thread))
    assert (values[-1] == np.roll(values[0], -199)).all()


@pytest.mark.parametrize("failing", [0, 2])
def test_nobody_waits_for_a_thread_that_has_failed(failing, monkeypatch):
    def run(thread):
        if thread.number == failing:
            raise MemoryError
        pass_on(np.zeros((9, 9), int), thread)

    monkeypatch.setattr(threads, "_sweep_threads", 3)
    with pytest.raises(MemoryError), Pool() as pool:
        side_by_side(pool, 3, run)
