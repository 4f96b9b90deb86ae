"""The kernels of the gradient flow (arXiv:1006.4518): dU/dt = Z U, with Z = -P(U Σ).

P takes the traceless anti-Hermitian part, and Σ has the staples of Wilson's or Symanzik's action.
A stage of the integrator (integrator.py) mixes Z into a field X of generators, and then sets
U = exp(h X) U. Only the upper triangle of X is stored.
"""

import numpy as np

from ne_mpi.gauge.batches import Sites, sites_of
from ne_mpi.gauge.group import complete, free_rows, inner, multiply, take_generator
from ne_mpi.gauge.layout import Links, link_at, store_link
from ne_mpi.gauge.staples import staple_sum
from ne_mpi.gauge.weights import Weights
from ne_mpi.kernels.matrices import temporary
from ne_mpi.kernels.memory import gather, scatter, store
from ne_mpi.kernels.vectors import complex_like, conj, full_like, is_single


def mix_forces(
    links: Links,
    sites: Sites,
    first: int,
    end: int,
    sizes: np.ndarray,
    old: float,
    X: np.ndarray,
    weights: Weights,
) -> None:
    """X = Z + old X. Set sizes[batch] to |Z|² at each site, summed over its four links."""
    spare = temporary(links)
    staples = temporary(links)
    Z = temporary(links)
    N = len(links.colours)
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        size2 = full_like(X, 0.0)
        column = 0
        for mu in range(links.neighbours.shape[1] // 2):
            staple_sum(staples, links, x, mu, weights, 4 * batch + mu, 1.0)
            multiply(Z, link_at(spare, links, x, mu, N), staples, N)
            take_generator(Z)
            size2 += inner(Z, Z)
            for i in range(N):
                for j in range(i, N):
                    scatter(X, (batch,), column, old * gather(X, (batch,), column) - Z[i, j])
                    column += 1
        store(sizes, batch, 0, size2)


def move_links(
    links: Links, sites: Sites, first: int, end: int, _: np.ndarray, h: float, X: np.ndarray
) -> None:
    """U = exp(h X) U, by Horner's rule. h X is so small that the series ends below rounding."""
    generator = temporary(links)
    series = temporary(links)
    product = temporary(links)
    N = len(links.colours)
    rows = free_rows(series)
    order = 5 if is_single(full_like(X, 0.0)) else 10
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        column = 0
        for mu in range(4):
            for i in range(N):
                for j in range(i, N):
                    generator[i, j] = h * gather(X, (batch,), column)
                    generator[j, i] = -1.0 * conj(generator[i, j])
                    column += 1
            for k in range(rows * N):
                product[k] = generator[k]
            for n in range(order, 0, -1):
                if n < order:
                    multiply(product, series, generator, rows)
                for k in range(rows * N):
                    series[k] = (1 / n) * product[k]
                for i in range(rows):
                    series[i, i] = series[i, i] + complex_like(X, 1.0)
            multiply(product, series, link_at(generator, links, x, mu, N), rows)
            complete(product, rows)
            store_link(links, x, mu, product)
