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
from ne_mpi.parallel.member import Member, Task
from ne_mpi.parallel.post import Post
from ne_mpi.parallel.stopping import note_signals, received_signals, signalled
from ne_mpi.parallel.watch import patience
from ne_mpi.parallel.work import Work

_CHORES_EVERY = 0.05
_LETTERS_IN_A_ROW = 100
_TO_END_A_TASK = 2 / 3  # Of the patience. SLURM usually kills 30 s after SIGTERM.
_TO_END_AN_EVOLUTION = 1 / 15  # No checkpoint waits for it, and its measurement may take hours.
log = logging.getLogger(__name__)


def drive(
    post: Post,
    work: Work,
    coordinator: Coordinator | None = None,
    chores: Callable[[], None] = lambda: None,
) -> None:
    """Take part in a run until it is over. Rank 0 brings the coordinator and its chores."""
    member = Member(post.rank, post.size, work, post.send, time.monotonic)
    boss = coordinator or member
    chores_at = 0.0
    leave_at = math.inf
    asked_to_stop = False
    with closing(_Computer(post.wake)) as computer:
        while not boss.is_over:
            if signalled() and not asked_to_stop:
                post.send(m.COORDINATOR, m.PleaseHalt(received_signals()))
                asked_to_stop = True
            if coordinator:
                coordinator.lose(post.lost)
                post.watch.is_hurried = coordinator.is_halting and coordinator.remaining > 0
            if time.monotonic() - chores_at >= _CHORES_EVERY:
                chores()
                chores_at = time.monotonic()
            computer.finish_if_done()
            if member.is_halting and computer.task:
                share = _TO_END_A_TASK if computer.task.uses_chain else _TO_END_AN_EVOLUTION
                leave_at = min(leave_at, time.monotonic() + share * patience())
                if time.monotonic() > leave_at:
                    log.warning("rank %d stops in the middle of a long call.", post.rank)
                    member.leave_task(computer.task)
                    computer.task = None
            # Only rank 0 gets bulky letters that it has not asked for. It takes them between tasks.
            is_full = coordinator and (computer.task or post.parcels.is_sending_bulk())
            for _ in range(_LETTERS_IN_A_ROW):
                got_letter = _deliver(post, member, boss, member.is_halting or not is_full)
                if not got_letter:
                    break
            awaits_halt = asked_to_stop and not member.is_halting
            if not computer.task and not awaits_halt:
                has_room = not (post.parcels.is_sending_bulk() or post.parcels.is_fetching_bulk())
                computer.begin(member.next_task(has_room))
            if not got_letter:
                post.nap()


def _deliver(post: Post, member: Member, boss: Coordinator | Member, has_room: bool) -> bool:
    """Hand one letter to its reader. Return whether there was one."""
    if boss.is_over or not (letter := post.receive(has_room)):
        return False
    if isinstance(letter.message, m.PleaseHalt):
        note_signals(letter.message.signals)
    reader = boss if isinstance(letter.message, m.FOR_COORDINATOR) else member
    reader.receive(letter.source, letter.message)
    return True


class _Computer:
    """A thread for one task at a time. Unlike an executor's, it can be left behind."""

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
