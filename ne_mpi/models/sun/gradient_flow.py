"""Lüscher's gradient flow (arXiv:1006.4518): dU/dt = Z U, with Z = -P(U Σ).

P takes the traceless anti-Hermitian part, and Σ has the staples of Wilson's or Symanzik's action.
A step has three stages, each of which mixes Z into a field X of generators and then sets
U = exp(h X) U. Only the upper triangle of X is stored.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ne_mpi.kernels.across import total
from ne_mpi.kernels.complex import complex_like, conj
from ne_mpi.kernels.gathers import gather, scatter
from ne_mpi.kernels.matrices import room
from ne_mpi.kernels.memory import align_stack
from ne_mpi.kernels.vectors import as_mask, full_like, is_single, where
from ne_mpi.models.sun.action import staple_sum
from ne_mpi.models.sun.batching import Sites, sites_of
from ne_mpi.models.sun.group import (
    complete,
    free_rows,
    inner,
    multiply,
    set_diagonal,
    take_generator,
)
from ne_mpi.models.sun.links import Links, link_at, store_link
from ne_mpi.models.sun.tables import Weights

# X = new Z + old X, and h over the step. Then the weight of Σ|Z|² in the estimate of the error.
_STAGES = ((1.0, 0.0, 1 / 4, 5 / 4), (8 / 9, -17 / 36, 1.0, -2.0), (3 / 4, -1.0, 1.0, 3 / 4))
_FIRST_STEP = 0.02
_GROWTH = 1.5
_LONGEST_STEP = 0.15  # Beyond 0.157 the shortest waves would grow, under Wilson's action.
_TOLERANCE = 0.02


def mix_forces(
    links: Links,
    sites: Sites,
    first: int,
    end: int,
    sums: np.ndarray,
    new: float,
    old: float,
    X: np.ndarray,
    weights: Weights,
) -> None:
    """X = new Z + old X. Set sums[batch] to its Σ|Z|²."""
    align_stack()
    spare = room(links)
    staples = room(links)
    Z = room(links)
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
                    scatter(X, (batch,), column, old * gather(X, (batch,), column) - new * Z[i, j])
                    column += 1
        sums[batch, 0] = total(where(as_mask(sites.in_use[batch], X), size2, 0.0))


def move_links(
    links: Links, sites: Sites, first: int, end: int, _: np.ndarray, h: float, X: np.ndarray
) -> None:
    """U = exp(h X) U, by Horner's rule. h X is so small that the series ends below rounding."""
    align_stack()
    generator = room(links)
    series = room(links)
    product = room(links)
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
            set_diagonal(series, complex_like(X, 1.0))
            for n in range(order, 0, -1):
                multiply(product, series, generator, rows)
                for k in range(rows * N):
                    series[k] = (1 / n) * product[k]
                for i in range(rows):
                    series[i, i] = series[i, i] + complex_like(X, 1.0)
            multiply(product, series, link_at(generator, links, x, mu, N), rows)
            complete(product, rows)
            store_link(links, x, mu, product)


def integrate(
    stage: Callable[[float, float, float], float],
    times: np.ndarray,
    c1: float,
    fixed_step: float = 0.0,
) -> Iterator[None]:
    """Flow from 0, and pause at each of the times. stage(new, old, h) returns Σ|Z|².

    The action falls at the rate Σ|Z|². The stages integrate that to second and to third order,
    and the difference sets the next step. This is gauge invariant, and needs no copy of the field.
    """
    longest = _LONGEST_STEP / (1 - 4 * c1)  # Rectangles damp those waves so much faster.
    wanted = fixed_step or _FIRST_STEP
    for left in np.diff(times, prepend=0.0).tolist():
        while left > 1e-12:
            step = left / math.ceil(left / wanted - 1e-9)
            rates = [stage(new, old, h * step) for new, old, h, _ in _STAGES]
            error = abs(np.dot(rates, [weight for *_, weight in _STAGES])) / (rates[0] + 1e-30)
            allowed = step * math.sqrt(_TOLERANCE / (error + 1e-30))
            wanted = fixed_step or min(allowed, _GROWTH * wanted, longest)
            left -= step
        yield
