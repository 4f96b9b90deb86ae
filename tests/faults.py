"""Models and observables that go wrong on purpose. Configs name them."""

import multiprocessing
import os

import numpy as np
from threadpoolctl import threadpool_info

from ne_mpi.models.u1.model import U1
from ne_mpi.parallel.launcher import launched_rank


class RaisesOnRank1(U1):
    def measure(self, field):
        if launched_rank() == 1 or multiprocessing.parent_process():
            raise ZeroDivisionError("planted")
        return super().measure(field)


class GoesBad(U1):
    """After a number of calls, it spoils the field or the work, as `options` say."""

    def __init__(self, settings):
        super().__init__(settings)
        self._what, self._calls = settings.options["what"], 0

    def sweep(self, field, beta, sweeps, rng):
        after = super().sweep(field, beta, sweeps, rng)
        self._calls += 1
        if self._calls > 12 and self._what == "work":
            after[:] = np.inf
        if self._calls > 12 and self._what == "field" and not sweeps.c.any():
            field[:] = np.nan
        return after


class NeverMoves(U1):
    def measure(self, field):
        return super().measure(field) | {"Q": 2.0}


def threads(arrays, settings):
    return max(pool["num_threads"] for pool in threadpool_info())


def process(arrays, settings):
    return os.getpid()


class ReturnsTooLittle(U1):
    def sweep(self, *args):
        return super().sweep(*args)[-1:]


class IncludesBeta(U1):
    def sweep(self, field, beta, *args):
        return beta * super().sweep(field, beta, *args)


def complex_number(arrays, settings):
    return arrays["U"].mean()


def misspelt(arrays, settings):
    return arrays["u"].real.mean()
