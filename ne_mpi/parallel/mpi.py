"""The MPI transport. After its start no call waits for another rank, which may be dead."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from ne_mpi.parallel.backstop import AGAIN, end_process
from ne_mpi.parallel.mpi_start import meet, start_mpi
from ne_mpi.parallel.stopping import Deadline
from ne_mpi.parallel.transport import IsDone
from ne_mpi.parallel.watch import patience

_ENVELOPE, _BUFFER, _QUESTION, _ANSWER = range(4)


class MpiTransport:
    def __init__(self, deadline: Deadline) -> None:
        self._mpi = start_mpi(deadline)
        self._comm = self._mpi.COMM_WORLD.Dup()
        self.rank = self._comm.Get_rank()
        self.size = self._comm.Get_size()
        self.wake = threading.Event()
        self.ranks_on_node, self.cores_per_rank, self.watched, self.witnesses = meet(self._comm)
        self.call: object | None = None
        """Stands for the call into MPI that is under way."""
        self._errors: dict[int, tuple[float, str]] = {}
        self._turn = threading.RLock()
        self._lost: set[int] = set()
        self._arriving: list[tuple[int, bytearray, IsDone]] = []
        self._beats: dict[tuple[int, int], IsDone] = {}
        self._unanswered: set[int] = set()
        self._asked_at = 0.0

    def send(self, rank: int, envelope: bytes, buffers: list[memoryview]) -> IsDone:
        if rank in self._lost:  # UCX crashes when it sends over a connection that has failed.
            return lambda: False
        with self._calling(rank):
            requests = [self._comm.Isend(envelope, rank, _ENVELOPE)]
            requests += [self._comm.Isend(buffer, rank, _BUFFER) for buffer in buffers]
            return self._is_done(rank, requests)
        return lambda: False

    def receive(self) -> tuple[int, bytearray] | None:
        """A large envelope takes time to arrive, and later ones of its source must wait for it."""
        if found := self._probe(_ENVELOPE):
            message, source, size = found
            with self._calling(source):
                envelope = bytearray(size)
                is_done = self._is_done(source, [message.Irecv(envelope)])
                self._arriving.append((source, envelope, is_done))
        unfinished = set()
        for number, (source, envelope, is_done) in enumerate(self._arriving):
            if source not in unfinished and is_done():
                del self._arriving[number]
                return source, envelope
            unfinished.add(source)
        return None

    def fetch(self, source: int, buffers: list[memoryview]) -> IsDone:
        with self._calling(source):
            return self._is_done(source, [self._comm.Irecv(b, source, _BUFFER) for b in buffers])
        return lambda: False

    def pulse(self, asked: Iterable[int]) -> list[int]:
        """No rank is asked again before it has answered, so no beats pile up at a dead one."""
        questions = self._hear(_QUESTION)
        answers = self._hear(_ANSWER)
        for rank in questions:
            self._beat(rank, _ANSWER)
        self._unanswered.difference_update(answers)
        if self.rank == 0 or 0 in answers:
            self._refuse_lasting_errors()
        if time.monotonic() - self._asked_at > patience() / 15:
            self._asked_at = time.monotonic()
            for rank in set(asked) - self._unanswered - self._lost:
                self._unanswered.add(rank)
                self._beat(rank, _QUESTION)
        return questions + answers

    def give_up(self, rank: int) -> None:
        self._lost.add(rank)
        self._errors.pop(rank, None)

    def close(self, is_busy: IsDone) -> bool:
        """Leave together, once no rank is busy with late letters. Return whether all came."""
        barrier = None
        end = time.monotonic() + patience()
        while not (barrier and barrier()):
            self._hear(_QUESTION)
            self._hear(_ANSWER)
            if not is_busy() and not barrier and all(done() for done in self._beats.values()):
                barrier = self._is_done(0, [self._comm.Ibarrier()])
            if time.monotonic() > end:
                self._unanswered.clear()
                return False
            time.sleep(0.002)
        self._comm.Free()
        return True

    def abort(self, message: str, status: int = 1) -> NoReturn:
        """End every rank at once."""

        def tell_launcher() -> None:
            time.sleep(0.3)  # It drops output that it has not yet passed on.
            self._turn.acquire(timeout=1)
            self._mpi.COMM_WORLD.Abort(status)

        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
        end_process(message, status, tell_launcher)

    @contextmanager
    def _calling(self, rank: int | None) -> Iterator[None]:
        """One thread at a time. An error is put aside, since it may only mean a dead rank."""
        with self._turn:
            self.call = object()
            try:
                yield
            except self._mpi.Exception as error:
                if rank is not None and rank not in self._lost:
                    self._errors.setdefault(rank, (time.monotonic(), str(error)))
            finally:
                self.call = None

    def _refuse_lasting_errors(self) -> None:
        """A letter to a rank that lives is lost, and somebody would wait for it for ever."""
        for rank, (when, cause) in self._errors.copy().items():
            if time.monotonic() - when > 2 * patience():
                self.abort(f"ne-mpi: rank {self.rank} cannot reach rank {rank}: {cause}. {AGAIN}")

    def _is_done(self, rank: int, requests: list[Any]) -> IsDone:
        has_failed = False

        def is_done() -> bool:
            nonlocal has_failed
            if not has_failed:
                with self._calling(rank):
                    return bool(self._mpi.Request.Testall(requests))
            has_failed = True
            return False

        return is_done

    def _probe(self, tag: int) -> tuple[Any, int, int] | None:
        """A matched message, its source and its size. No other thread can then receive it."""
        status = self._mpi.Status()
        with self._calling(None):
            # MPI may only notice an arrival in one probe, and show it to the next.
            for _ in range(2):
                if message := self._comm.Improbe(self._mpi.ANY_SOURCE, tag, status):
                    return message, status.Get_source(), status.Get_count()
        return None

    def _hear(self, tag: int) -> list[int]:
        """Take all beats of this kind, and return who sent them."""
        heard = []
        while found := self._probe(tag):
            with self._calling(found[1]):
                found[0].Recv(bytearray())
                heard.append(found[1])
        return heard

    def _beat(self, rank: int, tag: int) -> None:
        if (rank, tag) in self._beats:
            self._beats[rank, tag]()
        with self._calling(rank):  # Synchronous, so that `close` knows when none is under way.
            self._beats[rank, tag] = self._is_done(rank, [self._comm.Issend(b"", rank, tag)])
