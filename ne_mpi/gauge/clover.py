"""The action density and the topological charge from the clover.

G_μν = (C - C†) / 8, with C the sum of the four plaquettes around x, each in the sense μ, ν
E = -Σ_{μ<ν} tr G_μν², without the trace of G
q = Re tr(G_01 G_23 - G_02 G_13 + G_03 G_12) / 4π²
"""

import math

import numpy as np

from ne_mpi.gauge.batches import Sites, sites_of
from ne_mpi.gauge.group import inner, multiply, set_diagonal
from ne_mpi.gauge.layout import Links, down, link_at
from ne_mpi.gauge.staples import add_staples
from ne_mpi.gauge.weights import Factors, with_factor
from ne_mpi.kernels.cache import helper
from ne_mpi.kernels.matrices import Matrix, temporary
from ne_mpi.kernels.memory import Indices, store
from ne_mpi.kernels.vectors import Lanes, complex_like, conj, full_like

_DUAL_PLANES = ((0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2))


@helper
def field_strength(
    G: Matrix, links: Links, x: Indices, mu: int, nu: int, phases: Factors | None, batch: int
) -> Lanes:
    """Set G_μν, and return its share of E. A leaf run backward counts in C - C† with a minus."""
    U = links.U
    N = len(G)
    spare = temporary(links)
    staples = temporary(links)
    ahead = temporary(links)
    behind = temporary(links)
    for is_behind in range(2):
        start = down(links, x, mu) if is_behind else x
        column = 4 * (4 * mu + nu) + 2 * is_behind
        k_upper = with_factor(full_like(U, 1 / 8), phases, batch, column)
        k_lower = with_factor(full_like(U, -1 / 8), phases, batch, column + 1)
        link = link_at(spare, links, start, mu, N)
        set_diagonal(staples, complex_like(U, 0.0))
        add_staples(staples, links, start, mu, nu, k_upper, k_lower)
        if not is_behind:
            multiply(ahead, link, staples, N)
        else:
            multiply(behind, staples, link, N)
    trace = full_like(U, 0.0)
    for i in range(N):
        for j in range(N):
            G[i, j] = ahead[i, j] + behind[i, j] - conj(ahead[j, i] + behind[j, i])
        trace += G[i, i].imag
    return inner(G, G) - trace * trace * (1 / N)


def clover_densities(
    links: Links, sites: Sites, first: int, end: int, out: np.ndarray, phases: Factors | None
) -> None:
    """Set out[batch] to E and q."""
    G = temporary(links)
    dual = temporary(links)
    for batch in range(first, end):
        x = sites_of(sites, batch, links)
        energy = full_like(links.U, 0.0)
        charge = full_like(links.U, 0.0)
        for mu, nu, rho, sigma in _DUAL_PLANES:
            energy += field_strength(G, links, x, mu, nu, phases, batch)
            energy += field_strength(dual, links, x, rho, sigma, phases, batch)
            charge -= inner(G, dual)
        store(out, batch, 0, energy)
        store(out, batch, 1, charge * (1 / (4 * math.pi**2)))
