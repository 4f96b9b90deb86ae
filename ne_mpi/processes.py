"""Naming a process, so that others on its node can see how it fares."""

import os
import socket
from contextlib import suppress
from typing import NamedTuple

import psutil


class Process(NamedTuple):
    node: list[str]
    """The host's name and the namespace of its process numbers."""
    pid: int
    began: float

    @classmethod
    def local(cls, pid: int | None = None) -> "Process":
        """The record of a process on this host, by default of this one."""
        process = psutil.Process(pid)
        return cls(_node(), process.pid, process.create_time())

    @property
    def is_local(self) -> bool:
        return self.node == _node()

    def lives(self) -> bool:
        """False also for a process of another node, of which nothing can be seen."""
        return self._status() not in (psutil.STATUS_ZOMBIE, psutil.STATUS_DEAD)

    def runs(self) -> bool:
        """Whether it lives and has not been stopped."""
        return self.lives() and self._status() != psutil.STATUS_STOPPED

    def __str__(self) -> str:
        return f"process {self.pid} on {self.node[0]}"

    def _status(self) -> str:
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            if self.is_local and abs(process.create_time() - self.began) < 2:
                return str(process.status())
        return str(psutil.STATUS_DEAD)


def _node() -> list[str]:
    with suppress(OSError):
        return [socket.gethostname(), os.readlink("/proc/self/ns/pid")]
    return [socket.gethostname(), ""]
