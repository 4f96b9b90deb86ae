"""Compiling kernels, and keeping the machine code between runs.

numba's own cache notices changes only in the file of the cached function, needs a writable
install or home, and lets every rank compile at once. So each entry point gets a folder of
its own, named after its sources, the CPU and the argument types, with a lock and a
checksum. The cache only saves time: whatever is wrong with it, the kernel is compiled again.
"""

import fcntl
import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from llvmlite.binding import Linkage
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import overload, register_jitable

from ne_mpi.errors import RunError

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they do without numba's reference counting (`_nrt`).
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
INLINE = {"forceinline": True, "_nrt": False}
_CHECKSUM = "sha256"
_LONGEST_WAIT = 120  # Seconds, for another process to compile a kernel.
# numba raises RuntimeError if it cannot write. The last two come from a race with another node.
_CACHE_ERRORS = (OSError, RuntimeError, EOFError, pickle.UnpicklingError)
_SETTING_THE_FOLDER = threading.Lock()
_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_NEVER_COMPILED = ("ne_mpi.config", "ne_mpi.keys", "ne_mpi.errors", "ne_mpi.pool")


def inline(function: Function) -> Function:
    """Compile a helper that is pasted into every kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a helper that is large enough to stay a function of its own."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def also_in_python(function: Function) -> Function:
    """Like `inline`, but a call from Python runs the function as it is."""
    return cast(Function, register_jitable(**INLINE)(function))


def either(first: Any, second: Any, position: int, takes_first: Callable[[Any], bool]) -> Any:
    """A helper in two versions, between which the type of one argument decides.

    Only the chosen one is compiled, so the two may return different types.
    """

    def chosen(*args: Any) -> Any:
        raise TypeError("only for kernels")

    @overload(chosen, jit_options=INLINE, strict=False)
    def _(*args: Any) -> Any:
        function = first if takes_first(args[position]) else second
        return lambda *args: function(*args)

    return chosen


def is_none(kind: Any) -> bool:
    return isinstance(kind, types.NoneType)


@inline
def turned(items: range, backward: bool) -> range:
    """The items in their order, or in the reverse."""
    return range(items.stop - 1, items.start - 1, -1) if backward else items


class _SelfContained(JITCodeLibrary):
    """Lets each kernel call its own copies of its helpers.

    numba compiles a helper once by itself and again within the kernel, and the two copies may fuse
    different multiplications and additions. It would link to the first where that exists, which
    is in the one process that has compiled. Its results would then differ from those of all others.
    """

    has_own_helpers = False

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        self.has_own_helpers = True


class KernelCompiler(Compiler):
    """A compiler that overrides a private method of numba, and checks that numba calls it."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = _SelfContained(self.state.targetctx.codegen(), function.__name__)
        library.enable_object_caching()
        self.state.library = library
        result = super().compile_extra(function)
        if result.library is not library or not library.has_own_helpers:
            raise RunError(
                f"numba {numba.__version__} no longer links kernels as ne-mpi needs, so results "
                "would not repeat. Install ne-mpi again, which takes a numba that fits."
            )
        return result


class Kernel:
    """An entry point from Python: compiled or loaded at its first call, for those types only.

    An argument that is None stands for a part that is left out. The compiler then drops that part,
    so one loop serves with and without it at no cost. Each choice of parts is compiled apart.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = getattr(function, "py_func", function)  # A helper can be one too.
        self._compiled: dict[tuple[bool, ...], Callable[..., Any]] = {}

    def __call__(self, *args: Any) -> Any:
        left_out = tuple(argument is None for argument in args)
        if left_out not in self._compiled:
            self._compiled[left_out] = _load(self._function, tuple(map(numba.typeof, args)))
        return self._compiled[left_out](*args)


@cache
def _load(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    name = f"{function.__name__}-{_digest(str(signature), _build(function.__module__))}"
    folders = [base / name for base in cache_folders()]
    with _node_lock(name, shared=any(map(_is_sound, folders))):
        for folder in sorted(folders, key=_is_sound, reverse=True):
            with suppress(*_CACHE_ERRORS):
                return _load_or_compile(function, signature, folder)
    dispatcher = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    dispatcher.compile(signature)
    return dispatcher


def _load_or_compile(function: Callable[..., Any], signature: tuple[Any, ...], folder: Path) -> Any:
    if not _is_sound(folder):  # Damaged machine code must never be loaded.
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        (folder / _CHECKSUM).write_text("A full disk shows here, before the time is spent.")
    with _SETTING_THE_FOLDER:
        default = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            dispatcher = numba.njit(cache=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = default
    dispatcher.compile(signature)
    if dispatcher.stats.cache_misses:
        (folder / _CHECKSUM).write_bytes(_checksum(folder))
    return dispatcher


def _is_sound(folder: Path) -> bool:
    with suppress(OSError):
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    return False


def _checksum(folder: Path) -> bytes:
    files = sorted(folder.rglob("*.nb[ic]"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest().encode()


@cache
def _build(module: str) -> str:
    """A digest of everything that the machine code of this module's kernels depends on."""
    cpu = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    tools = f"{cpu} {numba.config.CPU_FEATURES} {numba.__version__} {sys.version}"
    sources = sorted(kernel_sources(module).items())
    return _digest(tools, module, *(f"{path}\0{text}" for path, text in sources))


def kernel_sources(module: str) -> dict[Path, str]:
    """The text of a module, and of all that it imports from ne-mpi or from beside itself."""
    sources: dict[Path, str] = {}
    own = _file_of(module)
    waiting = [own, Path(__file__)] if own else [Path(__file__)]
    while waiting:
        if (path := waiting.pop()) in sources:
            continue
        sources[path] = path.read_text("utf-8")
        for package, members in _IMPORT.findall(sources[path]):
            for name in (package, *(f"{package}.{word}" for word in re.findall(r"\w+", members))):
                file = _file_of(name)
                is_ours = name.startswith("ne_mpi.") or (file and own and file.parent == own.parent)
                if file and is_ours and not name.startswith(_NEVER_COMPILED):
                    waiting.append(file)
    return sources


def _file_of(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file) if file and file.endswith(".py") and os.path.isfile(file) else None


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="backslashreplace")).hexdigest()[:16]


@cache
def cache_folders() -> list[Path]:
    """The first writable one of $NUMBA_CACHE_DIR and the user's cache, then the temporary one."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = []
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        with suppress(OSError):
            folder = Path(base).absolute() / "ne-mpi"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            folders.append(folder)
            break
    with suppress(OSError):
        folders.append(_private_temporary_folder())
    return folders


def _private_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"ne-mpi-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():  # Cached code is executed: it must be our own.
        raise PermissionError(folder)
    return folder


@contextmanager
def _node_lock(name: str, shared: bool) -> Iterator[None]:
    """Let one process of this node compile while the others sleep."""
    with ExitStack() as stack:
        with suppress(OSError):  # Without locks we only compile more often.
            lock = stack.enter_context(open(_private_temporary_folder() / f"{name}.lock", "a+"))
            for _ in range(10 * _LONGEST_WAIT):  # Its holder may have been stopped for good.
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_NB | (fcntl.LOCK_SH if shared else fcntl.LOCK_EX))
                    break
                time.sleep(0.1)
        yield
