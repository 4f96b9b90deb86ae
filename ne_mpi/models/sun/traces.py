"""Kernels for `Survey`: the traces of plaquettes, rectangles, Polyakov loops and Wilson loops."""

import numpy as np

from ne_mpi.kernels.complex import complex_like
from ne_mpi.kernels.matrices import room
from ne_mpi.kernels.memory import align_stack, store
from ne_mpi.models.sun.batching import Sites, sites_of
from ne_mpi.models.sun.group import inner, set_diagonal, unitary_product
from ne_mpi.models.sun.links import Links
from ne_mpi.models.sun.paths import extend, line, rectangle, trace_around
from ne_mpi.models.sun.theory import PLANES


def small_loops(
    links: Links, sites: Sites, first: int, end: int, out: np.ndarray, lengths: tuple[int, int]
) -> None:
    """Re and Im of tr / N, for each plane."""
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        for k, (mu, nu) in enumerate(PLANES):
            trace = rectangle(links, x, mu, nu, lengths[0], lengths[1])
            store(out, batch, 2 * k, trace.real)
            store(out, batch, 2 * k + 1, trace.imag)


def polyakov_loops(
    links: Links, sites: Sites, first: int, end: int, out: np.ndarray, mu: int, side: int
) -> None:
    """Re and Im of tr / N."""
    align_stack()
    path = room(links)
    unity = room(links)
    set_diagonal(unity, complex_like(links.U, 1.0))
    for batch in range(first, end):
        line(path, links, sites_of(sites, batch, links), mu, side)
        trace = trace_around(path, unity)
        store(out, batch, 0, trace.real)
        store(out, batch, 1, trace.imag)


def wilson_loops(
    links: Links, sites: Sites, first: int, end: int, out: np.ndarray, axis: int, r: int
) -> None:
    """Re tr / N of the loops that are r long on a spatial axis, for t = 1, 2, ..."""
    align_stack()
    space_first = room(links)
    time_line = room(links)
    top = room(links)
    time_first = room(links)
    for batch in range(first, end):
        near = sites_of(sites, batch, links)
        far = line(space_first, links, near, axis, r)
        set_diagonal(time_line, complex_like(links.U, 1.0))
        for t in range(out.shape[1]):
            near = extend(time_line, links, near, 0, 1)
            far = extend(space_first, links, far, 0, 1)
            line(top, links, near, axis, r)
            unitary_product(time_first, time_line, top)
            store(out, batch, t, inner(time_first, space_first) * (1 / len(top)))
