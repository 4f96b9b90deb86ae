"""One BLAS or OpenMP thread for each rank, unless the user has set a number."""

import os

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def wanted_threads() -> int | None:
    """None leaves the libraries as the user has set them."""
    return None if any(name in os.environ for name in _VARIABLES) else 1


def limit_threads_at_import() -> None:
    """Call this before NumPy is imported, and its pool of threads is never started."""
    if wanted_threads():
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))
