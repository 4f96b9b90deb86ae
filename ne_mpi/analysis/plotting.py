"""Moved to style.py."""

from ne_mpi.analysis.style import own_style as _own_style


def load_matplotlib() -> None: ...
def own_style(_: object):  # type: ignore[no-untyped-def]
    return _own_style()
