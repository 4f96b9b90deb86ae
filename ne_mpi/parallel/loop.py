"""Driving the scheduler in real time: messages on this thread, computing on a second one."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ne_mpi.parallel import messages as m
from ne_mpi.parallel.coordinator import Coordinator
from ne_mpi.parallel.member import Member, Task
from ne_mpi.parallel.post import Post
from ne_mpi.parallel.stopping import signalled
from ne_mpi.parallel.work import Work

_CHORES_EVERY = 0.05
_LETTERS_IN_A_ROW = 100


def drive(
    post: Post,
    work: Work,
    coordinator: Coordinator | None = None,
    chores: Callable[[], None] = lambda: None,
) -> None:
    """Take part in a run until it is over. Rank 0 brings the coordinator and its chores."""
    member = Member(post.rank, post.size, work, post.send, time.monotonic)
    boss = coordinator or member
    running: tuple[Task, Future[Any]] | None = None
    chores_at, asked_to_stop, letter = 0.0, False, None
    with ThreadPoolExecutor(1) as thread:
        while not boss.is_over:
            if signalled() and not asked_to_stop:
                post.send(m.COORDINATOR, m.PleaseHalt())
                asked_to_stop = True
            if time.monotonic() - chores_at >= _CHORES_EVERY:
                chores()
                chores_at = time.monotonic()
            if running and running[1].done():
                running[0].finish(running[1].result())
                running = None
            for _ in range(_LETTERS_IN_A_ROW):
                if boss.is_over or not (letter := post.receive()):
                    break
                reader = boss if isinstance(letter.message, m.FOR_COORDINATOR) else member
                reader.receive(letter.source, letter.message)
            if not running and (task := member.next_task()):
                running = task, thread.submit(task.compute)
                running[1].add_done_callback(lambda _: post.wake.set())
            if not letter:
                post.nap()
