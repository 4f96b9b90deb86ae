from pathlib import Path

import psutil
import pytest

from ne_mpi.production.memory import available_memory

V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw"
UNLIMITED = 2**63 - 4096


@pytest.mark.parametrize(
    ("member", "kind", "root", "limits", "expected"),
    [
        ("0::/slurm/job/step", V2, "/", {"slurm/job/step": "max", "slurm/job": 5, "slurm": 7}, 5),
        ("0::/slurm/job", V2, "/", {"slurm/job": 7, "": 6, "slurm/other": 1}, 6),
        (
            "3:cpu:/x\n4:memory:/slurm/job\n0::/",
            V1,
            "/",
            {"slurm/job": 5, "": UNLIMITED, "x": 1},
            5,
        ),
        ("4:memory:/docker/a/job", V1, "/docker/a", {"job": 5, "": 9}, 5),
        ("4:memory:/elsewhere", V1, "/docker/a", {"": 9}, 9),
        ("4:memory:/job", V1, "/", {"job": UNLIMITED}, None),
    ],
)
def test_the_smallest_limit_on_the_way_up(member, kind, root, limits, expected):
    mount = Path("control groups").absolute()
    for folder, limit in limits.items():
        (mount / folder).mkdir(parents=True, exist_ok=True)
        name = "memory.max" if kind == V2 else "memory.limit_in_bytes"
        (mount / folder / name).write_text(f"{limit}\n")
    escaped = str(mount).replace(" ", r"\040")
    Path("cgroup").write_text(f"{member}\n")
    Path("mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:2 {root} {escaped} rw shared:4 - {kind}\n"
    )
    assert available_memory(Path()) == (expected or psutil.virtual_memory().total)


def test_a_system_without_cgroups():
    assert available_memory(Path()) == psutil.virtual_memory().total
