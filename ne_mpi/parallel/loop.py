"""Driving the scheduler in real time: messages on this thread, computing on a second one."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import closing
from queue import SimpleQueue
from typing import Any

from ne_mpi.parallel import messages as m
from ne_mpi.parallel.coordinator import Coordinator
from ne_mpi.parallel.heartbeat import silence_timeout
from ne_mpi.parallel.messenger import Messenger
from ne_mpi.parallel.rank import Rank, Task
from ne_mpi.parallel.stopping import note_signals, received_signals, signalled
from ne_mpi.parallel.work import Work

_ASK_EVERY = 0.05  # Seconds between two calls of `must_stop`.
_MESSAGES_IN_A_ROW = 100
_TO_END_A_TASK = 2 / 3  # Of the timeout. SLURM usually kills 30 s after SIGTERM.
_TO_END_AN_EVOLUTION = 1 / 15  # No checkpoint waits for it, and its measurement may take hours.
log = logging.getLogger(__name__)


def drive(
    messenger: Messenger,
    work: Work,
    coordinator: Coordinator | None = None,
    must_stop: Callable[[], bool] = bool,
) -> None:
    """Take part in a run until it is over. Rank 0 brings the coordinator, and says when to stop."""
    rank = Rank(messenger.rank, messenger.size, work, messenger.send, time.monotonic)
    leader = coordinator or rank
    asked_at = 0.0
    leave_at = math.inf
    asked_to_stop = False
    with closing(_ComputeThread(messenger.wake)) as compute_thread:
        while not leader.is_over:
            if signalled() and not asked_to_stop:
                messenger.send(m.COORDINATOR, m.PleaseHalt(received_signals()))
                asked_to_stop = True
            if coordinator:
                coordinator.lose(messenger.lost)
                messenger.heartbeat.is_hurried = (
                    coordinator.is_halting and coordinator.remaining > 0
                )
                if time.monotonic() - asked_at >= _ASK_EVERY:
                    if must_stop():
                        coordinator.halt()
                    asked_at = time.monotonic()
            compute_thread.finish_if_done()
            if rank.is_halting and compute_thread.task:
                share = _TO_END_A_TASK if compute_thread.task.uses_chain else _TO_END_AN_EVOLUTION
                leave_at = min(leave_at, time.monotonic() + share * silence_timeout())
                if time.monotonic() > leave_at:
                    log.warning("rank %d stops in the middle of a long call.", messenger.rank)
                    rank.leave_task(compute_thread.task)
                    compute_thread.task = None
            # Only rank 0 gets bulky messages without asking. It takes them between tasks.
            is_full = coordinator and (
                compute_thread.task or messenger.serialiser.is_sending_bulk()
            )
            for _ in range(_MESSAGES_IN_A_ROW):
                got_message = _deliver(messenger, rank, leader, rank.is_halting or not is_full)
                if not got_message:
                    break
            awaits_halt = asked_to_stop and not rank.is_halting
            if not compute_thread.task and not awaits_halt:
                has_room = not (
                    messenger.serialiser.is_sending_bulk()
                    or messenger.serialiser.is_fetching_bulk()
                )
                compute_thread.begin(rank.next_task(has_room))
            if not got_message:
                messenger.sleep()


def _deliver(messenger: Messenger, rank: Rank, leader: Coordinator | Rank, has_room: bool) -> bool:
    """Hand one message to its reader. Return whether there was one."""
    if leader.is_over or not (message := messenger.receive(has_room)):
        return False
    if isinstance(message.content, m.PleaseHalt):
        note_signals(message.content.signals)
    reader = leader if isinstance(message.content, m.FOR_COORDINATOR) else rank
    reader.receive(message.source, message.content)
    return True


class _ComputeThread:
    """A thread for one task at a time. Unlike that of an executor, it can be abandoned."""

    def __init__(self, wake: threading.Event) -> None:
        self.task: Task | None = None
        self._wake = wake
        self._orders: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()
        self._outcomes: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def begin(self, task: Task | None) -> None:
        self.task = task
        if task:
            self._orders.put(task.compute)

    def finish_if_done(self) -> None:
        if self.task and not self._outcomes.empty():
            (result, error) = self._outcomes.get()
            task = self.task
            self.task = None
            if error:
                raise error
            task.finish(result)

    def close(self) -> None:
        self._orders.put(None)
        self._thread.join(2)

    def _work(self) -> None:
        while compute := self._orders.get():
            try:
                self._outcomes.put((compute(), None))
            except BaseException as error:
                self._outcomes.put((None, error))
            del compute  # It may hold a field.
            self._wake.set()
