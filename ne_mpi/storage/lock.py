"""One writer for each chain of a run, without relying on the file system's locks.

A job leaves a claim in `locks/`, renews it every second, and then looks at the others' claims.
On its own node, a claim is dead if its process is gone or works in another folder. From other
nodes it is dead if it is seen not to change for a while. No two clocks are ever compared.
"""

import json
import logging
import math
import os
import random
import threading
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from ne_mpi.atomic import write_atomically, writing
from ne_mpi.errors import InputError, RunError
from ne_mpi.processes import Process

FOLDER = "locks"
LEASE_SECONDS = 20.0
GLANCE_SECONDS = 3.5
_RENEW_SECONDS = 1.0
log = logging.getLogger(__name__)


class Part(NamedTuple):
    """The chains whose number leaves this remainder on division by `of`."""

    number: int = 0
    of: int = 1

    def overlaps(self, other: "Part") -> bool:
        return (self.number - other.number) % math.gcd(self.of, other.of) == 0


class _Claim(NamedTuple):
    process: Process
    part: Part
    is_copied: bool
    """Whether it was made in another folder. Only its own node can tell."""


class Lock:
    def __init__(self, run: Path, part: Part, output: Path | None = None) -> None:
        """`output` is what messages name, if that is not the folder `run`."""
        self._output = output or run
        self.job = f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}-{uuid.uuid4().hex[:8]}"
        self._run = run
        self._part = part
        self._path = run / FOLDER / f"{self.job}.json"
        self._released = threading.Event()

    def __enter__(self) -> "Lock":
        with suppress(OSError):  # Writing the claim will name the cause.
            self._run.mkdir(parents=True, exist_ok=True)
        self._identity = _identity(self._run)
        claim = Process.local()._asdict() | {"part": self._part, "folder": self._identity}
        # Two jobs that start together see each other. Both step back, and one returns first.
        for _ in range(4):
            write_atomically(self._path, json.dumps(claim).encode())
            if not (rival := self._living_rival()):
                self._locks = os.open(self._path.parent, os.O_RDONLY)  # It follows a renaming.
                threading.Thread(target=self._keep_renewing, daemon=True).start()
                return self
            self._path.unlink(missing_ok=True)
            time.sleep(random.SystemRandom().uniform(0.05, 0.4))
        raise InputError(
            f"{self._output}: is being written by {rival}. "
            "Wait for that job, stop it, or choose another output."
        )

    def __exit__(self, *_: object) -> None:
        self._released.set()
        with suppress(OSError):
            os.unlink(self._path.name, dir_fd=self._locks)
        os.close(self._locks)

    def check(self) -> None:
        """Stop a job whose folder is gone, or that stalled until another took over."""
        if _identity(self._run) != self._identity:
            raise moved(self._run)
        if not self._path.exists():
            raise RunError(f"{self._run}: another job has taken over this run, so this one ends.")

    def is_alone(self) -> bool:
        claims = _claims(self._run)
        return all(path == self._path or _is_dead(claim) for path, claim in claims.items())

    def _renew(self) -> None:
        with suppress(OSError):
            os.utime(self._path)

    def _keep_renewing(self) -> None:
        while not self._released.wait(_RENEW_SECONDS):
            self._renew()

    def _living_rival(self) -> Process | None:
        """A job that is writing to one of our chains. Dead ones lose their claims."""
        claims = _claims(self._run)
        rivals = {
            p: c for p, c in claims.items() if p != self._path and c.part.overlaps(self._part)
        }
        for claim in rivals.values():
            if claim.process.is_local and not _is_dead(claim):
                return claim.process
        if remote := [path for path, claim in rivals.items() if not claim.process.is_local]:
            log.info("Another node has claimed %s. Waiting to see if it lives.", self._output)
        for renewed in _watch(remote, LEASE_SECONDS):
            if renewed:
                return rivals[renewed[0]].process
            self._renew()
            self.check()
        for path in rivals:
            path.unlink(missing_ok=True)
        return None


@contextmanager
def claimed(output: Path) -> Iterator[None]:
    """Be the only writer of a file or folder. The claim lies hidden beside it while it lasts."""
    whole = output.resolve()
    claims = whole.parent / f".{whole.name[:200]}.claim"
    if whole.is_dir() and not os.access(whole.parent, os.W_OK):
        claims = whole / ".claim"
    with writing(output):
        claims.mkdir(parents=True, exist_ok=True)
    try:
        with Lock(claims, Part(), output):
            yield
    finally:
        with suppress(OSError):  # They are not empty if another job holds the claim.
            (claims / FOLDER).rmdir()
            claims.rmdir()


def moved(run: Path) -> RunError:
    return RunError(
        f"{run}: was moved or removed while this job was writing to it, so the job ends. "
        "To go on, set output to its new place."
    )


def living_jobs(run: Path) -> set[str]:
    """The jobs that are seen to be at work. This takes a moment if other nodes have claims."""
    claims = _claims(run)
    living = [
        path for path, claim in claims.items() if claim.process.runs() and not claim.is_copied
    ]
    remote = [path for path, claim in claims.items() if not claim.process.is_local]
    for renewed in _watch(remote, GLANCE_SECONDS):
        living += renewed
    return {path.stem for path in living}


def _is_dead(claim: _Claim) -> bool:
    return claim.process.is_local and (claim.is_copied or not claim.process.lives())


def _watch(paths: Collection[Path], seconds: float) -> Iterator[list[Path]]:
    """Look again and again, until each file has changed or gone. Yield those newly changed."""
    waiting = {path: _modified(path) for path in paths}
    end = time.monotonic() + seconds
    while waiting and time.monotonic() < end:
        time.sleep(_RENEW_SECONDS / 4)
        now = {path: _modified(path) for path in waiting}
        yield [path for path, then in waiting.items() if now[path] not in (then, None)]
        waiting = {path: then for path, then in waiting.items() if then and now[path] == then}


def _claims(run: Path) -> dict[Path, _Claim]:
    claims = {}
    here = _identity(run)
    for path in sorted((run / FOLDER).glob("*.json")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            found = json.loads(path.read_text())
            process = Process(found["node"], found["pid"], found["began"])
            claims[path] = _Claim(process, Part(*found["part"]), found.get("folder", here) != here)
    return claims


def _identity(folder: Path) -> list[int] | None:
    """On one node, it is the same through any path, and another for a copy."""
    with suppress(FileNotFoundError, NotADirectoryError):
        found = folder.stat()
        return [found.st_dev, found.st_ino]
    return None


def _modified(path: Path) -> int | None:
    """Opening the file makes NFS ask the server."""
    with suppress(OSError), open(path) as file:
        return os.fstat(file.fileno()).st_mtime_ns
    return None
