"""Periodic lattice ensembles from open-boundary chains and Jarzynski's equality.

The names in `__all__` are the public API, described in docs/api.md. Everything else may change.
"""

__version__ = "1.2.0"

from ne_mpi.api import analyze, export, import_run, load, measure, report, run, status, train, tune
from ne_mpi.errors import InputError, RunError

__all__ = [
    "InputError",
    "RunError",
    "analyze",
    "export",
    "import_run",
    "load",
    "measure",
    "report",
    "run",
    "status",
    "train",
    "tune",
]
