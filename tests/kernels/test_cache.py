import errno
import fcntl
import os
import platform
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numba
import pytest

from ne_mpi.gauge import sweeps
from ne_mpi.kernels import cache
from tests.helpers import ROOT, command, exported, finish, started, write_config


def doubled(number):
    return 2 * number


@pytest.fixture
def start(monkeypatch):
    """Load a small kernel as a new process would. Return whether it came from the cache."""
    Path("temporary").mkdir()
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.path.abspath("cache"))
    monkeypatch.setattr(tempfile, "tempdir", os.path.abspath("temporary"))
    monkeypatch.setattr(cache, "cache_folders", cache.cache_folders.__wrapped__)

    def call():
        kernel = cache._load.__wrapped__(doubled, (numba.int64,))
        assert kernel(21) == 42
        return bool(kernel.stats.cache_hits)

    return call


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "sha256"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_cache_is_made_again(pattern, kept, start):
    assert [start(), start()] == [False, True]
    (path,) = Path("cache").rglob(pattern)
    os.truncate(path, int(kept * path.stat().st_size))
    assert [start(), start()] == [False, True]


@pytest.mark.parametrize("full", [["cache"], ["cache", "temporary"]])
def test_a_full_quota_sends_the_cache_elsewhere_or_nowhere(full, start, monkeypatch):
    def replace(source, target, really=os.replace):
        if Path(target).relative_to(Path.cwd()).parts[0] in full:
            raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
        really(source, target)

    monkeypatch.setattr(os, "replace", replace)
    assert [start(), start()] == [False, "temporary" not in full]


def test_a_process_that_stops_while_it_compiles_holds_up_no_other_for_good(start, monkeypatch):
    monkeypatch.setattr(cache, "_LONGEST_WAIT", 1)
    start()
    with open(next(Path("temporary").rglob("*.lock"))) as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert start()


def test_only_the_sources_of_a_kernel_decide_whether_it_is_compiled_again():
    sources = {
        path.relative_to(ROOT / "ne_mpi").as_posix()
        for path in cache.kernel_sources(sweeps.__name__)
    }
    assert {"gauge/group.py", "gauge/action.py", "kernels/samplers.py"} <= sources
    assert {name.partition("/")[0] for name in sources} == {"gauge", "kernels", "lattice"}
    assert not sources & {"gauge/field.py", "gauge/arguments.py", "gauge/smoothing.py"}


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


@pytest.mark.slow
def test_the_process_that_compiles_gets_the_same_bits_as_those_that_load():
    env = {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    config = write_config(model="sun", N=3, beta=5.9, L=4, precision="single", n_ev=3)
    for output in ("compiled", "loaded"):
        command(config, "--workers=1", f"--set=output={output}", env=env)
    assert exported("compiled") == exported("loaded")


@pytest.mark.slow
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

    helper = Path("ne_mpi/kernels/samplers.py")
    helper.write_text(helper.read_text().replace("b << 17", "b << 18"))
    command("run.yaml", "--workers", 1, "--set", "output=changed", env=env)
    assert exported("changed") != exported("run")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 belongs to x86")
@pytest.mark.slow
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
