"""Threads that run one kernel side by side, and wait for each other inside it.

To return to Python and wake the threads again takes a fifth as long as a phase of a sweep on 16⁴.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.memory import CACHE_LINE, address, aligned_zeros
from ne_mpi.pool import Pool

_COUNT, _HAS_LEFT = 0, 1  # The barriers that a thread has reached, and whether it has ended.


class Thread(NamedTuple):
    number: int
    arrivals: np.ndarray
    """[thread, _COUNT or _HAS_LEFT]. Each thread has a cache line of its own."""


def alone() -> Thread:
    return Thread(0, np.zeros((1, 2), np.int64))


def side_by_side(pool: Pool, count: int, run: Callable[[Thread], None]) -> None:
    """Call `run` on so many threads at once. If one fails, the others wait for it no more."""
    arrivals = aligned_zeros((count, CACHE_LINE // 8), np.int64)

    def run_to_the_end(number: int) -> None:
        try:
            run(Thread(number, arrivals))
        finally:
            arrivals[number, _HAS_LEFT] = 1

    try:
        pool.map(run_to_the_end, range(count))
    finally:
        arrivals[:, _HAS_LEFT] = 1  # Some may never have begun.


@intrinsic
def _announce(typer: Any, arrivals: Any, number: Any, count: Any) -> Any:
    """Store the count, after all that this thread has written before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = address(context, builder, arrivals, args[0], args[1], cgutils.intp_t(_COUNT))
        builder.store_atomic(args[2], place, "release", 8)

    return types.void(arrivals, types.intp, types.int64), emit


@intrinsic
def _announced(typer: Any, arrivals: Any, number: Any, column: Any) -> Any:
    """Load an entry of a thread. All that it has written before can be seen from then on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = address(context, builder, arrivals, *args)
        return builder.load_atomic(place, "acquire", 8)

    return types.int64(arrivals, types.intp, types.intp), emit


@intrinsic
def _let_others_run(typer: Any) -> Any:
    """There may be fewer cores than threads."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.void(), emit


@inline
def wait_for_all(thread: Thread) -> None:
    arrivals = thread.arrivals
    count = arrivals[thread.number, _COUNT] + 1
    _announce(arrivals, thread.number, count)
    for other in range(len(arrivals)):
        while _announced(arrivals, other, _COUNT) < count:
            if _announced(arrivals, other, _HAS_LEFT):
                break
            _let_others_run()


@inline
def own_share(thread: Thread, first: int, end: int) -> range:
    """This thread's part of a range. A range of one goes to thread 0."""
    threads, length = len(thread.arrivals), end - first
    later = threads - 1 - thread.number
    return range(end - length * (later + 1) // threads, end - length * later // threads)
