"""Periodic lattice ensembles from open-boundary chains and Jarzynski's equality.

The names in `__all__` are the public API, described in docs/api.md. Everything else may change.
"""

from ne_mpi.api import (
    analyze,
    export,
    fit,
    gradient_flow,
    import_run,
    load,
    measure,
    read_configuration,
    report,
    run,
    status,
    train,
    tune,
    write_configuration,
)
from ne_mpi.errors import InputError, RunError
from ne_mpi.version import __version__ as __version__

__all__ = [
    "InputError",
    "RunError",
    "analyze",
    "export",
    "fit",
    "gradient_flow",
    "import_run",
    "load",
    "measure",
    "read_configuration",
    "report",
    "run",
    "status",
    "train",
    "tune",
    "write_configuration",
]
