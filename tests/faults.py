"""Models and observables that go wrong on purpose. Configs name them."""

import ctypes
import multiprocessing
import os
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from ne_mpi.config.setup import Setup
from ne_mpi.parallel.launcher import launched_rank
from ne_mpi.plane import u1
from ne_mpi.threads import sweep_threads


class U1(u1.U1):
    """The built-in model, taken as a user's."""

    def __init__(self, settings):
        setup = Setup.from_keys(vars(settings) | {"model": "u1"})
        margins = setup.method.margins
        super().__init__(
            setup.theory.shape, setup.defect, margins, settings.theta, settings.precision
        )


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


class Troubled(U1):
    """Each rank leaves its process number in a file, and is held up as other files say.

    While `slow` exists, every call takes a while, so that a test can act before the run ends.
    `sleep1` or `block1` holds the seconds for one call of rank 1, and the latter stops all threads.
    """

    def sweep(self, *args):
        if threading.current_thread() is not threading.main_thread():
            child = multiprocessing.parent_process() and multiprocessing.current_process()
            rank = int(child.name.rpartition("-")[2]) if child else launched_rank()
            if not Path(f"rank{rank}.pid").exists():
                Path(f"{rank}.new").write_text(str(os.getpid()))
                Path(f"{rank}.new").rename(f"rank{rank}.pid")
            for name, wait in (("sleep", time.sleep), ("block", ctypes.PyDLL(None).sleep)):
                if (order := Path(f"{name}{rank}")).exists():
                    wait(int(order.rename(f"obeyed-{order}").read_text()))
            time.sleep(0.1 * Path("slow").exists())
        return super().sweep(*args)


class Large(U1):
    """A small field with so much ballast that it is bulky. It measures its rank's peak memory."""

    BYTES = 2**25

    def start(self, hot, rng):
        return super().start(hot, rng), np.ones(self.BYTES // 16, complex)

    def sweep(self, field, *args):
        time.sleep(0.01)
        return super().sweep(field[0], *args)

    def defect_action(self, field):
        return super().defect_action(field[0] if isinstance(field, tuple) else field)

    def measure(self, field):
        work_space = np.ones(self.BYTES * 7 // 10, np.uint8)
        time.sleep(0.05)
        found = super().measure(field[0]) | {"peak": tracemalloc.get_traced_memory()[1]}
        del work_space
        tracemalloc.start()  # The kernels are loaded by now.
        return found

    def pack(self, field):
        return super().pack(field[0]) | {"ballast": field[1].copy()}

    def unpack(self, arrays):
        return super().unpack(arrays), arrays["ballast"].copy()


class Chatty(U1):
    def measure(self, field):
        print("measuring", flush=True)
        return super().measure(field)


class KnowsItsThreads(U1):
    def __init__(self, settings):
        super().__init__(settings)
        self._threads = sweep_threads()

    def measure(self, field):
        time.sleep(0.02)  # So that every rank gets a share.
        return super().measure(field) | {"threads": self._threads, "process": os.getpid()}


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


def a_word(arrays, settings):
    return "large"


def misspelt(arrays, settings):
    return arrays["u"].real.mean()
