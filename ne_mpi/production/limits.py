"""The memory that this process and its neighbours on the node may use."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def available_memory(proc: Path = Path("/proc/self")) -> int:
    """In bytes: the machine's memory, or the smallest limit from our cgroup up to the root."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):  # Only Linux has cgroups.
        for path in _limit_files(proc):
            with suppress(OSError, ValueError):  # No limit here, or "max".
                limits.append(int(path.read_text()))
    return min(limits)


def _limit_files(proc: Path) -> Iterator[Path]:
    """Those of our cgroup and of each above it, in either version of cgroups."""
    groups = {}
    for line in (proc / "cgroup").read_text(errors="replace").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in (proc / "mountinfo").read_text(errors="replace").splitlines():
        fields = line.split(" ")
        root, mount = fields[3:5]
        (kind, _, options) = fields[-3:]
        if kind in groups and (kind == "cgroup2" or "memory" in options.split(",")):
            # In a container, the mount may show only our own part of the tree.
            path = groups[kind]
            own = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
            for folder in (own, *own.parents):
                yield Path(mount.replace(r"\040", " "), folder, _LIMIT_FILES[kind])
