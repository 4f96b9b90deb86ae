"""The updates of Cabibbo and Marinari: U' = g U, with g in each SU(2) subgroup in turn.

The part of Re tr(g U Σ) that depends on g is Re tr(g F†) / 2. Write F = k r, with r in SU(2) and
k ≥ 0. Then cooling takes g = r, over-relaxation g = r², and the heat bath g = x r with x drawn
about 1.
"""

import numpy as np

from ne_mpi.gauge.batches import sites_of
from ne_mpi.gauge.group import SU2, in_subgroup, project, rotate_rows, su2_normalised, su2_product
from ne_mpi.gauge.large_n import staple_sum_in_sweep
from ne_mpi.gauge.layout import Links, link_at, store_link
from ne_mpi.gauge.plan import Plan
from ne_mpi.gauge.theta import Theta, staple_sum_with_theta
from ne_mpi.gauge.weights import Weights
from ne_mpi.kernels.cache import helper, inline, turned
from ne_mpi.kernels.matrices import Matrix, six_temporaries_like, temporary, temporary_like
from ne_mpi.kernels.samplers import NO_FORCE, random_phase, su2_polar_angle, uniform
from ne_mpi.kernels.vectors import Lanes, complex_lanes, norm2, sqrt, where

OVERRELAX, HEAT_BATH, COOL = range(3)


@inline
def overrelaxation(F: SU2) -> SU2:
    """r² = F² / |F|², which needs no root. With no force it is 1."""
    p, q = F
    size2 = norm2(p) + norm2(q)
    scale = where(size2 < NO_FORCE, 0.0, 2.0 / size2)
    real = 1.0 - scale * (p.imag * p.imag + norm2(q))
    return complex_lanes(real, scale * p.real * p.imag), (scale * p.real) * q


@inline
def about_unity(kappa: Lanes, random: np.ndarray) -> SU2:
    """Draw x with the weight exp(κ Re tr x / 2), for any κ ≥ 0."""
    height = 2.0 * uniform(random, kappa) - 1.0
    phase = random_phase(random, kappa)
    cosine, sine = su2_polar_angle(kappa, random)
    across = sine * sqrt((1.0 - height) * (1.0 + height))
    return complex_lanes(cosine, sine * height), across * phase


@inline
def update_subgroups(
    U: Matrix, staples: Matrix, coupling: float, kind: int, backward: bool, random: np.ndarray
) -> None:
    """Take the subgroups in the order of i + j. Those of one sum share no row, so none waits."""
    N = len(U)
    rotations = temporary_like(U)  # Row i has the g of the subgroup that begins there.
    for i_plus_j in turned(range(1, 2 * N - 2), backward):
        first_rows = range(max(0, i_plus_j - N + 1), (i_plus_j + 1) // 2)
        for i in first_rows:
            F = in_subgroup(U, staples, i, i_plus_j - i)
            if kind == OVERRELAX:
                g = overrelaxation(F)
            else:
                g, k = su2_normalised(*F)
                if kind == HEAT_BATH:
                    g = su2_product(about_unity(k * coupling, random), g)
            rotations[i, 0], rotations[i, 1] = g
        for i in first_rows:
            rotate_rows(U, i, i_plus_j - i, (rotations[i, 0], rotations[i, 1]))


@helper
def sweep_batches(
    links: Links,
    plan: Plan,
    weights: Weights,
    batches: range,
    beta: float,
    theta: Theta | None,
    c: float,
    kind: int,
    backward: bool,
    random: np.ndarray,
) -> None:
    U = temporary(links)
    staples = temporary(links)
    N = len(U)
    corners = six_temporaries_like(U)
    site = -1
    done = 0  # A bit for each direction whose link at this site has just been updated.
    for batch in turned(batches, backward):
        x = sites_of(plan.sites, batch, links)
        mu = int(plan.direction[batch])
        if x[0] != site:
            site = x[0]
            done = 0
        coupling = beta / N  # U has the weight exp(coupling × Re tr U Σ).
        if theta is None:
            staple_sum_in_sweep(staples, (links, weights), (x, mu, batch), c, (corners, done))
        if theta is not None:  # With `else`, numba would compile this for None too.
            staple_sum_with_theta(staples, links, (x, mu, batch), theta, weights, c, coupling)
            coupling = 1.0
        done |= 1 << mu
        old = link_at(U, links, x, mu, N)
        for n in range(N * N):
            U[n] = old[n]
        update_subgroups(U, staples, coupling, kind, backward, random)
        if kind == HEAT_BATH:
            project(U, staples)
        store_link(links, x, mu, U)
