"""Independent items go through the same scheduler as chains."""

import os
import time

import pytest

from ne_mpi.errors import InputError
from ne_mpi.parallel.communicator import with_communicator


def squared(number):
    if number < 0:
        raise InputError(f"{number} is negative.")
    time.sleep(0.002)
    return number**2, os.getpid()


def make_squared():
    return squared


@pytest.mark.parametrize(("workers", "count"), [(1, 0), (1, 20), (3, 300)])
def test_the_results_are_in_order_and_all_ranks_take_part(workers, count):
    found = with_communicator(workers, lambda comm: comm.map(squared, range(count)))
    assert [square for square, _ in found] == [number**2 for number in range(count)]
    assert len({process for _, process in found}) == min(workers, count)


def test_bad_input_on_any_rank_is_raised_on_rank_0_and_the_ranks_can_go_on():
    def lead(comm):
        with pytest.raises(InputError, match="-7 is negative"):
            comm.map(squared, [1, 2, -7, *range(50)])
        return comm.map(squared, [3])

    assert with_communicator(3, lead)[0][0] == 9


def test_it_stops_when_asked_to_and_says_that_work_is_left():
    found = {}

    def lead(comm):
        return comm.for_each(make_squared, range(10**5), found.__setitem__, found.__len__)

    assert with_communicator(2, lead) is False
    assert 0 < len(found) < 10**5
    assert all(square == place**2 for place, (square, _) in found.items())
