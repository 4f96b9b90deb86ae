"""The threads of a rank: one for BLAS and OpenMP, and `--threads` of them for the sweeps."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

MAX_SWEEP_THREADS = 1024
_VARIABLES = {
    "openblas": ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OMP_NUM_THREADS"),
    "mkl": ("MKL_NUM_THREADS", "OMP_NUM_THREADS"),
    "blis": ("BLIS_NUM_THREADS", "OMP_NUM_THREADS"),
    "accelerate": ("VECLIB_MAXIMUM_THREADS",),
    "openmp": ("OMP_NUM_THREADS",),
}
"""What each library reads, by the name that threadpoolctl has for it. Its own variable is first."""
_sweep_threads = 1


def sweep_threads() -> int:
    """How many threads a model may use for one lattice. Its results must not depend on this."""
    return _sweep_threads


def set_sweep_threads(count: int) -> None:
    """Every rank calls this before it builds its model."""
    global _sweep_threads
    _sweep_threads = count


def limit_threads_at_import() -> None:
    """Call this before NumPy is imported, and its pool of threads is never started."""
    untold = [library for library in _VARIABLES if not _told(library)]
    for library in untold:
        os.environ[_VARIABLES[library][0]] = "1"


@contextmanager
def limited_threads() -> Iterator[None]:
    """Give one thread to each loaded library, unless the user has told that one otherwise.

    A library that is loaded meanwhile, as by a user's model, finds its limit in the environment.
    """
    from threadpoolctl import ThreadpoolController

    loaded = ThreadpoolController()
    libraries = {library["internal_api"] for library in loaded.info()}
    # FlexiBLAS hands on to another library, which is in the list itself.
    untold = [name for name in libraries & _VARIABLES.keys() if _told(name) in (None, 1)]
    before = {names[0]: os.environ.get(names[0]) for names in _VARIABLES.values()}
    limit_threads_at_import()
    try:
        with loaded.select(internal_api=untold).limit(limits=1):
            yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _told(library: str) -> int | None:
    """The count that it finds in the environment. It ignores an empty value, a zero or a word."""
    for name in _VARIABLES[library]:
        # OpenMP takes a list, with a count for each level of nesting.
        if match := re.fullmatch(r"\s*\+?0*([1-9][0-9]{0,8})\s*(,.*)?", os.environ.get(name, "")):
            return int(match[1])
    return None
