"""Periodic lattice ensembles from open-boundary chains and Jarzynski's equality.

The names in `__all__` are the public API, described in docs/api.md. Everything else may change.
"""

from typing import TYPE_CHECKING, Any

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
from ne_mpi.errors import InputError, RunError, WithheldError
from ne_mpi.version import __version__ as __version__

if TYPE_CHECKING:
    from ne_mpi.gauge.field import GaugeField

__all__ = [
    "GaugeField",
    "InputError",
    "RunError",
    "WithheldError",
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


def __getattr__(name: str) -> Any:
    """Import `GaugeField` when it is first asked for, since it loads numba."""
    if name != "GaugeField":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ne_mpi.gauge.field import GaugeField

    return GaugeField
