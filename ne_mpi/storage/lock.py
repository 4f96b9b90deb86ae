"""One writer for each chain of a run, without relying on the file system's locks.

A job leaves a claim in `locks/`, renews it every second, and then looks at the others' claims.
A claim is dead if its process is gone (which only its own node can tell) or if it has not been
renewed for a while by the file server's clock.
"""

import json
import logging
import math
import os
import random
import socket
import threading
import time
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ne_mpi.errors import InputError, RunError
from ne_mpi.storage.sealed import write_atomically

FOLDER = "locks"
LEASE_SECONDS = 20.0
_RENEW_SECONDS = 1.0
log = logging.getLogger(__name__)


class Part(NamedTuple):
    """The chains whose number leaves this remainder on division by `of`."""

    number: int = 0
    of: int = 1

    def overlaps(self, other: "Part") -> bool:
        return (self.number - other.number) % math.gcd(self.of, other.of) == 0


class Lock:
    def __init__(self, run: Path, part: Part) -> None:
        self.job = f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}-{uuid.uuid4().hex[:8]}"
        self._run, self._part = run, part
        self._path = run / FOLDER / f"{self.job}.json"
        self._released = threading.Event()

    def __enter__(self) -> "Lock":
        # Two jobs that start together see each other. Both step back, and one returns first.
        for _ in range(4):
            me = psutil.Process()
            claim = {"node": _node(), "pid": me.pid, "began": me.create_time(), "part": self._part}
            write_atomically(self._path, json.dumps(claim).encode())
            if not (rival := self._living_rival()):
                threading.Thread(target=self._renew, daemon=True).start()
                return self
            self._path.unlink(missing_ok=True)
            time.sleep(random.SystemRandom().uniform(0.05, 0.4))
        raise InputError(
            f"{self._run}: is being written by process {rival['pid']} on {rival['node'][0]}. "
            "Wait for that job, stop it, or choose another output."
        )

    def __exit__(self, *_: object) -> None:
        self._released.set()
        with suppress(OSError):
            self._path.unlink()

    def check(self) -> None:
        """Stop a job that stalled for so long that another has taken over."""
        if not self._path.exists():
            raise RunError(f"{self._run}: another job has taken over this run, so this one ends.")

    def _renew(self) -> None:
        while not self._released.wait(_RENEW_SECONDS):
            with suppress(OSError):
                os.utime(self._path)

    def _living_rival(self) -> dict[str, Any]:
        """The claim of a job that is writing to one of our chains, or nothing."""
        for path, claim in _claims(self._run).items():
            if path != self._path and self._part.overlaps(Part(*claim["part"])):
                if _process_lives(claim) if claim["node"] == _node() else self._is_renewed(path):
                    return claim
                path.unlink(missing_ok=True)
        return {}

    def _is_renewed(self, path: Path) -> bool:
        first = _modified(path)
        if first and _modified(self._path) - first < LEASE_SECONDS:
            log.info("Another node has claimed %s. Waiting to see if it lives.", self._run)
        while first and _modified(self._path) - first < LEASE_SECONDS:
            time.sleep(_RENEW_SECONDS / 2)
            if (latest := _modified(path)) != first:
                return latest > 0
            with suppress(FileNotFoundError):
                os.utime(self._path)
            self.check()
        return False


def living_jobs(run: Path) -> set[str]:
    def lives(path: Path, claim: dict[str, Any]) -> bool:
        if claim["node"] == _node():
            return _process_lives(claim)
        return time.time() - _modified(path) < 3 * LEASE_SECONDS  # Clocks may differ.

    return {path.stem for path, claim in _claims(run).items() if lives(path, claim)}


def _claims(run: Path) -> dict[Path, dict[str, Any]]:
    claims = {}
    for path in sorted((run / FOLDER).glob("*.json")):
        with suppress(OSError, ValueError):
            claims[path] = json.loads(path.read_text())
    return claims


def _modified(path: Path) -> float:
    """0 for a file that is gone. Opening it makes NFS ask the server."""
    with suppress(OSError), open(path) as file:
        return os.fstat(file.fileno()).st_mtime
    return 0.0


def _node() -> list[str]:
    """Equal for processes that can see each other's numbers."""
    namespace = Path("/proc/self/ns/pid")
    return [socket.gethostname(), os.readlink(namespace) if namespace.exists() else ""]


def _process_lives(claim: dict[str, Any]) -> bool:
    with suppress(psutil.Error):
        process = psutil.Process(claim["pid"])
        same = abs(process.create_time() - claim["began"]) < 2
        return bool(same and process.status() != psutil.STATUS_ZOMBIE)
    return False
