"""The threads of a rank: one for BLAS and OpenMP, and `--threads` of them for the sweeps."""

import os

MAX_SWEEP_THREADS = 1024
_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_sweep_threads = 1


def sweep_threads() -> int:
    """How many threads a model may use for one lattice. Its results must not depend on this."""
    return _sweep_threads


def set_sweep_threads(count: int) -> None:
    """Every rank calls this before it builds its model."""
    global _sweep_threads
    _sweep_threads = count


def wanted_threads() -> int | None:
    """For BLAS and OpenMP. None leaves the libraries as the user has set them."""
    return None if any(name in os.environ for name in _VARIABLES) else 1


def limit_threads_at_import() -> None:
    """Call this before NumPy is imported, and its pool of threads is never started."""
    if wanted_threads():
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))
