"""Loops that can run in either direction."""

from ne_mpi.kernels.cache import inline


@inline
def turned(items: range, backward: bool) -> range:
    return range(items.stop - 1, items.start - 1, -1) if backward else items
