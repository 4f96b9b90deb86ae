"""The kernels of the gradient flow (arXiv:1006.4518): dU/dt = Z U, with Z = -P(U Σ).

P takes the traceless anti-Hermitian part, and Σ has the staples of Wilson's or Symanzik's action.
A stage of the integrator (integrator.py) mixes Z into a field X of generators, and then sets
U = exp(h X) U. Only the upper triangle of X is stored.
"""

import math

import numpy as np

from ne_mpi.gauge.batches import Sites, sites_of
from ne_mpi.gauge.group import (
    complete,
    element_of_product,
    free_rows,
    inner,
    multiply,
    set_diagonal,
    take_generator,
)
from ne_mpi.gauge.layout import Links, link_at, store_link
from ne_mpi.gauge.staples import add_plane
from ne_mpi.gauge.weights import Weights
from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.matrices import Matrix, temporary, temporary_like
from ne_mpi.kernels.memory import gather, prefetch, scatter, store
from ne_mpi.kernels.vectors import complex_like, conj, full_like, is_single

_SERIES = np.array([1 / math.factorial(n) for n in range(13)])


@inline
def _prefetch_next(X: np.ndarray, batch: int, column: int) -> None:
    prefetch(X, batch + 1, 2 * column)
    prefetch(X, batch + 1, 2 * column + 1)


def mix_forces(
    links: Links,
    sites: Sites,
    first: int,
    end: int,
    sizes: np.ndarray,
    old: float,
    X: np.ndarray,
    weights: Weights,
    first_direction: int,
) -> None:
    """X = Z + old X. Set sizes[batch] to |Z|² at each site, summed over its links.

    A first direction of 1 leaves out time.
    """
    spare = temporary(links)
    staples = temporary(links)
    Z = temporary(links)
    N = len(links.colours)
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        size2 = full_like(X, 0.0)
        column = 0
        for mu in range(first_direction, 4):
            set_diagonal(staples, complex_like(X, 0.0))
            for nu in range(first_direction, 4):
                if nu != mu:
                    add_plane(staples, links, (x, mu, nu, 4 * batch + mu), weights, 1.0)
            multiply(Z, link_at(spare, links, x, mu, N), staples, N)
            take_generator(Z)
            size2 += inner(Z, Z)
            for i in range(N):
                for j in range(i, N):
                    scatter(X, (batch,), column, old * gather(X, (batch,), column) - Z[i, j])
                    _prefetch_next(X, batch, column)
                    column += 1
        store(sizes, batch, 0, size2)


@inline
def _power(out: Matrix, G: Matrix, lower_power: Matrix, sign: float) -> None:
    """out = G × lower_power, which is `sign` times its own Hermitian conjugate."""
    for i in range(len(G)):
        for j in range(i, len(G)):
            out[i, j] = element_of_product(G, lower_power, i, j)
            if j > i:
                out[j, i] = sign * conj(out[i, j])


@inline
def exponential(out: Matrix, G: Matrix) -> None:
    """The `free_rows` of exp G, for a G so small that its series ends below rounding.

    The series is a polynomial in G³, whose coefficients hold G and G² (Paterson and Stockmeyer).
    """
    square, cube, rest = temporary_like(G), temporary_like(G), temporary_like(G)
    _power(square, G, G, 1.0)
    _power(cube, G, square, -1.0)
    N, rows = len(G), free_rows(G)
    order = 6 if is_single(G[0].real) else 12
    for k in range(rows * N):
        rest[k] = _SERIES[order] * cube[k]
    for n in range(order - 3, -1, -3):
        for k in range(rows * N):
            out[k] = rest[k] + _SERIES[n + 1] * G[k] + _SERIES[n + 2] * square[k]
        for i in range(rows):
            out[i, i] = out[i, i] + complex_like(G[0].real, _SERIES[n])
        if n:
            multiply(rest, out, cube, rows)


def move_links(
    links: Links,
    sites: Sites,
    first: int,
    end: int,
    _: np.ndarray,
    h: float,
    X: np.ndarray,
    first_direction: int,
) -> None:
    """U = exp(h X) U"""
    spare = temporary(links)
    generator = temporary(links)
    rotation = temporary(links)
    moved = temporary(links)
    N = len(links.colours)
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        column = 0
        for mu in range(first_direction, 4):
            link = link_at(spare, links, x, mu, N)
            for i in range(N):
                for j in range(i, N):
                    generator[i, j] = h * gather(X, (batch,), column)
                    generator[j, i] = -1.0 * conj(generator[i, j])
                    _prefetch_next(X, batch, column)
                    column += 1
            exponential(rotation, generator)
            multiply(moved, rotation, link, free_rows(moved))
            complete(moved, free_rows(moved))
            store_link(links, x, mu, moved)
