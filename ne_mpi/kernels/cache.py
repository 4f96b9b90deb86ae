"""Compiling kernels, and keeping the machine code between runs.

numba's own cache notices changes only in the file of the cached function, needs a writable
install or home, and lets every rank compile at once. So each entry point gets a folder of
its own, named after all kernel sources, the CPU and the argument types, and a lock.
"""

import fcntl
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba

from ne_mpi.errors import RunError

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they do without numba's reference counting (`_nrt`).
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """Compile a helper that is pasted into every kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a helper that is large enough to stay a function of its own."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


class Kernel:
    """An entry point from Python: compiled or loaded at its first call, for those types only."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = getattr(function, "py_func", function)  # A helper can be one too.
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *args: Any) -> Any:
        if self._compiled is None:
            self._compiled = _load(self._function, tuple(numba.typeof(a) for a in args))
        return self._compiled(*args)


@cache
def _load(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    name = f"{function.__name__}-{_digest(function.__module__, str(signature), _build())}"
    folder = cache_folder() / name
    ready = folder / "ready"
    with _node_lock(name, shared=ready.exists()):
        default, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = default
        dispatcher.compile(signature)
        ready.touch()
    return dispatcher


@cache
def _build() -> str:
    """Everything that the machine code depends on."""
    package = Path(__file__).parent.parent
    sources = sorted(p for part in ("kernels", "models") for p in (package / part).rglob("*.py"))
    cpu = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    tools = f"{cpu} {numba.config.CPU_FEATURES} {numba.__version__} {sys.version}"
    return _digest(tools, str(package), *(path.read_text("utf-8") for path in sources))


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """The first writable one of $NUMBA_CACHE_DIR, the user's cache and the temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        with suppress(OSError):
            folder = Path(base).absolute() / "ne-mpi"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return _private_temporary_folder()


def _private_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"ne-mpi-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.stat().st_uid != os.getuid():  # Cached code is executed: it must be our own.
        raise RunError(f"{folder} belongs to another user. Set TMPDIR to a folder of your own.")
    return folder


@contextmanager
def _node_lock(name: str, shared: bool) -> Iterator[None]:
    """Let one process of this node compile while the others sleep."""
    with open(_private_temporary_folder() / f"{name}.lock", "a+") as lock:
        with suppress(OSError):  # Without locks we only compile more often.
            fcntl.flock(lock, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
        yield
