import os
import platform
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.helpers import ROOT, command, exported, finish, started, write_config


def test_of_several_processes_on_a_cold_cache_one_compiles():
    env = {"NUMBA_CACHE_DIR": str(Path("cache").absolute()), "NUMBA_DEBUG_CACHE": "1"}
    config = write_config(model="u1")
    with ExitStack() as stack:
        processes = [
            stack.enter_context(started(config, "--workers=1", f"--set=output={k}", env=env))
            for k in range(3)
        ]
        log = "".join(finish(process).stdout for process in processes)
    kernels = len(list(Path("cache/ne-mpi").iterdir()))
    assert (log.count("data saved"), log.count("data loaded")) == (kernels, 2 * kernels)


def test_an_unwritable_home_and_a_changed_helper(monkeypatch):
    shutil.copytree(ROOT / "ne_mpi", "ne_mpi", ignore=shutil.ignore_patterns("__pycache__"))
    Path("file").touch()
    Path("temporary").mkdir()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    env = {"HOME": os.path.abspath("file/home"), "TMPDIR": os.path.abspath("temporary")}
    command(write_config(model="u1"), "--workers", 1, env=env)
    assert any(Path("temporary").rglob("*.nbc"))
    assert not any(Path("ne_mpi").rglob("*.nbc"))

    helper = Path("ne_mpi/kernels/random.py")
    helper.write_text(helper.read_text().replace("b << 17", "b << 18"))
    command("run.yaml", "--workers", 1, "--set", "output=changed", env=env)
    assert exported("changed") != exported("run")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 belongs to x86")
def test_a_cpu_with_only_avx2_gets_correct_vector_code():
    env = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    tests = ROOT / "tests/models/test_cpn.py"
    chosen = "21 and (every_force or cooling or norms)"
    command("-k", chosen, tests, program=(sys.executable, "-m", "pytest", "-q"), env=env)
    script = (
        "import numba; from ne_mpi.kernels.memory import load, store\n"
        "f = numba.njit(lambda a: store(a, 0, 0, load(a, 0, 0) * load(a, 1, 0) + load(a, 2, 0)))\n"
        "f.compile((numba.float64[:, ::1],)); print(f.inspect_asm(f.signatures[0]))"
    )
    assembly = command(script, program=(sys.executable, "-c"), env=env).stdout
    assert any("vfmadd" in line and "ymm" in line for line in assembly.splitlines())
    assert "zmm" not in assembly
