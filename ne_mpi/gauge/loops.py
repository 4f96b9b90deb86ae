"""Kernels for products of links along paths, and for the traces of closed ones."""

import numpy as np

from ne_mpi.gauge.action import PLANES
from ne_mpi.gauge.batches import Sites, sites_of
from ne_mpi.gauge.group import (
    assign,
    complete,
    element_of_product,
    free_rows,
    inner,
    multiply,
    set_diagonal,
    unitary_product,
)
from ne_mpi.gauge.layout import DOWN, Links, link_at, step, store_link, up
from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.matrices import Matrix, dagger, temporary
from ne_mpi.kernels.memory import Indices, indices, scatter, store
from ne_mpi.kernels.vectors import ComplexLanes, Lanes, complex_like, conj, multiply_add


@helper
def extend(path: Matrix, links: Links, x: Indices, mu: int, length: int) -> Indices:
    """Multiply a path that ends at x by so many links along μ. Return its new end."""
    spare = temporary(links)
    longer = temporary(links)
    for _ in range(length):
        unitary_product(longer, path, link_at(spare, links, x, mu, free_rows(path)))
        assign(path, longer)
        x = up(links, x, mu)
    return x


@helper
def line(path: Matrix, links: Links, x: Indices, mu: int, length: int) -> Indices:
    """Set the path to so many links from x along μ. Return its end."""
    assign(path, link_at(path, links, x, mu, free_rows(path)))
    return extend(path, links, up(links, x, mu), mu, length - 1)


@inline
def trace_around(one_way: Matrix, other_way: Matrix) -> ComplexLanes:
    """tr / N of the loop that goes out by one path and comes back by the other."""
    total = complex_like(one_way[0].real, 0.0)
    for k in range(len(one_way) * len(one_way)):
        total = multiply_add(one_way[k], conj(other_way[k]), total)
    return (1 / len(one_way)) * total


@helper
def rectangle(
    links: Links, x: Indices, mu: int, nu: int, along_mu: int, along_nu: int
) -> ComplexLanes:
    """tr / N of the loop that begins at x along μ."""
    one_way = temporary(links)
    other_way = temporary(links)
    extend(one_way, links, line(one_way, links, x, mu, along_mu), nu, along_nu)
    extend(other_way, links, line(other_way, links, x, nu, along_nu), mu, along_mu)
    return trace_around(one_way, other_way)


@helper
def plaquette(links: Links, x: Indices, mu: int, nu: int) -> Lanes:
    """Re tr U_μν(x) / N"""
    N = len(links.colours)
    first = temporary(links)
    second = temporary(links)
    one_way = temporary(links)
    other_way = temporary(links)
    rows = free_rows(first)
    for out, a, b in ((one_way, mu, nu), (other_way, nu, mu)):
        start = link_at(first, links, x, a, rows)
        multiply(out, start, link_at(second, links, up(links, x, a), b, rows), rows)
        complete(out, rows)
    return inner(other_way, one_way) * (1 / N)


def small_loops(
    links: Links, sites: Sites, first: int, end: int, out: np.ndarray, lengths: tuple[int, int]
) -> None:
    """Set out[batch] to Re and Im of tr / N of a rectangle, for each plane."""
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        for k, (mu, nu) in enumerate(PLANES):
            trace = rectangle(links, x, mu, nu, lengths[0], lengths[1])
            store(out, batch, 2 * k, trace.real)
            store(out, batch, 2 * k + 1, trace.imag)


def polyakov_loops(
    links: Links, sites: Sites, first: int, end: int, out: np.ndarray, mu: int, side: int
) -> None:
    """Set out[batch] to Re and Im of tr / N of the straight loop around the lattice."""
    path = temporary(links)
    unity = temporary(links)
    set_diagonal(unity, complex_like(links.U, 1.0))
    for batch in range(first, end):
        line(path, links, sites_of(sites, batch, links), mu, side)
        trace = trace_around(path, unity)
        store(out, batch, 0, trace.real)
        store(out, batch, 1, trace.imag)


def wilson_loops(
    links: Links, sites: Sites, first: int, end: int, out: np.ndarray, axis: int, r: int
) -> None:
    """Set out[batch, t - 1] to Re tr / N of the loop that is r long on an axis, and t in time."""
    space_first = temporary(links)
    time_line = temporary(links)
    top = temporary(links)
    time_first = temporary(links)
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


@inline
def _trace(a: Matrix, b: Matrix) -> ComplexLanes:
    """tr a b"""
    total = element_of_product(a, b, 0, 0)
    for i in range(1, len(a)):
        total = total + element_of_product(a, b, i, i)
    return total


@inline
def _trace_of_path(links: Links, x: Indices, path: np.ndarray) -> ComplexLanes:
    """tr / N of a path, each of whose steps is UP + μ or DOWN + μ."""
    spare, so_far, longer = temporary(links), temporary(links), temporary(links)
    N = len(spare)
    rows = free_rows(spare)
    trace = complex_like(links.U, 0.0)
    set_diagonal(so_far, complex_like(links.U, 1.0))
    for n, direction in enumerate(path):
        y = step(links, x, direction)
        is_forward = direction < DOWN
        link = link_at(spare, links, x if is_forward else y, direction % 4, rows)
        x = y
        if n == len(path) - 1:  # Of the last product only the trace is needed.
            complete(so_far, rows)
            trace = _trace(so_far, link) if is_forward else _trace(so_far, dagger(link))
        elif n == 0:
            for i in range(rows):
                for j in range(N):
                    so_far[i, j] = link[i, j] if is_forward else dagger(link)[i, j]
        else:
            if is_forward:
                multiply(longer, so_far, link, rows)
            else:
                multiply(longer, so_far, dagger(link), rows)
            so_far, longer = longer, so_far
    return (1 / N) * trace


def path_traces(
    links: Links,
    sites: Sites,
    first: int,
    end: int,
    out: np.ndarray,
    places: np.ndarray,
    lanes: tuple[bool, ...],
    steps: np.ndarray,
    bounds: np.ndarray,
) -> None:
    """Set out[places[batch, lane], k] to tr / N of the path steps[bounds[k] : bounds[k + 1]]."""
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        for k in range(len(bounds) - 1):
            trace = _trace_of_path(links, x, steps[bounds[k] : bounds[k + 1]])
            scatter(out, indices(places, batch, 0, 1, lanes), k, trace)


def double_links(
    links: Links, sites: Sites, first: int, end: int, _: np.ndarray, doubled: Links
) -> None:
    """Set each spatial link of `doubled` to U_μ(x) U_μ(x + μ)."""
    path = temporary(links)
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        for mu in range(1, 4):
            line(path, links, x, mu, 2)
            store_link(doubled, x, mu, path)
