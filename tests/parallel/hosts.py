"""Several hosts on one machine: network namespaces on a bridge, with no way out. Needs root."""

import os
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.helpers import mpirun

_SSH = """#!/bin/bash
while [[ $1 == -* ]]; do shift; done
host=$1
shift
exec ip netns exec {prefix}$host unshare --uts --mount --ipc bash -c \
    "hostname $host && mount -t tmpfs none /dev/shm && mount --bind {hosts} /etc/hosts && exec $*"
"""


def _ip(*words):
    subprocess.run(["ip", *" ".join(words).split()], check=True)


class Hosts:
    def __init__(self, prefix, count):
        self._prefix, self.names = prefix, [f"host{k}" for k in range(count)]

    def launcher(self, *ranks):
        """mpirun, on the first host, with so many ranks on each."""
        ssh = str(Path("ssh").absolute())
        places = ",".join(f"{name}:{n}" for name, n in zip(self.names, ranks, strict=True))
        options = "-launcher", "ssh", "-launcher-exec", ssh, "-hosts", places
        return ssh, self.names[0], *mpirun(sum(ranks)), *options

    def cut_off(self, number):
        _ip(f"-n {self._prefix}switch link set {self.names[number]} down")


@contextmanager
def several_hosts(count):
    prefix = f"ne-mpi-{os.getpid()}-"
    hosts, switch = Hosts(prefix, count), f"-n {prefix}switch"
    lines = [f"10.0.0.{k} {name}\n" for k, name in enumerate(hosts.names, 1)]
    Path("hosts").write_text("".join(["127.0.0.1 localhost\n", *lines]))
    Path("ssh").write_text(_SSH.format(prefix=prefix, hosts=Path("hosts").absolute()))
    Path("ssh").chmod(0o755)
    with ExitStack() as stack:
        for name in ("switch", *hosts.names):
            _ip(f"netns add {prefix}{name}")
            stack.callback(_ip, f"netns delete {prefix}{name}")
        _ip(switch, "link add hub up type bridge")
        for k, name in enumerate(hosts.names, 1):
            _ip(switch, f"link add {name} type veth peer name eth0 netns {prefix}{name}")
            _ip(switch, f"link set {name} master hub up")
            for words in (
                f"address add 10.0.0.{k}/24 dev eth0",
                "link set eth0 up",
                "link set lo up",
            ):
                _ip(f"-n {prefix}{name}", words)
        yield hosts
