"""The layer of a flow, for a unit vector v on a sphere of dimension d with the weight exp(F·v).

    v' = λ (v + w) + w,   λ = (1 - |w|²) / |v + w|²

This Möbius map takes the sphere to itself, and has the Jacobian λ^d. With s² = |F|² + d², and the
pull D, which is how F changes along the protocol,

    w = amount (ρ0 D + ρ1 |D| F / s) / 2s

squashed to |w| < 1/2. ρ0 and ρ1 come from knots along the protocol, and from a network of the
invariants of F and D. Neither holds v, so the Jacobian is exact for any parameters. The opposite
amount gives the inverse map.

The work of a layer is the rise of the action less the logarithm of the Jacobian. With S = -F·v and
v' - v = (λ - 1) v + (λ + 1) w, that is

    W = -(λ - 1) F·v - (λ + 1) F·w - d ln λ,   λ - 1 = -2 (w·w + w·v) / (1 + 2 w·v + w·w)

Training needs its slope at ρ = 0. To first order in w, λ - 1 = -2 w·v, and so

    W = 2 [(F·v + d) w·v - F·w]

which is linear in ρ0 and ρ1. Its mean is zero in equilibrium, by partial integration on the sphere.
"""

from typing import Any, NamedTuple

import numpy as np

from ne_mpi.kernels.cache import inline
from ne_mpi.kernels.functions import log
from ne_mpi.kernels.memory import accumulate, store
from ne_mpi.kernels.vectors import (
    ComplexLanes,
    Lanes,
    as_mask,
    full_like,
    norm2,
    real_dot,
    sqrt,
    where,
)

# The columns of the tape. The first three hold the invariants.
SLOPE0, SLOPE1, ORIGIN = 3, 4, 5
"""∂W/∂ρ0, ∂W/∂ρ1, and sweep × kinds + kind, which is -1 in a lane that does not move."""
TAPE_COLUMNS = 6
_NO_PULL = 1e-6  # A smaller |D|² is left over from rounding.


class Layers(NamedTuple):
    """Which of a list of sweeps are layers in place of updates, and with what parameters."""

    amount: np.ndarray
    """[sweep]: the step of the protocol that it serves, or 0 for an update."""
    progress: np.ndarray
    """[sweep]: the place in the protocol, from 0 to 1."""
    work: np.ndarray
    """[sweep, stream, lane]: ΔS - ln J is added here, in double precision."""
    offset: int
    """The row at which this part begins, if a model does its sweeps in parts."""
    bulk: float
    """D = F(c = 1) - bulk F(c = 0), without θ. So it is 1 for a defect, and 0 for β."""
    knots: np.ndarray
    """[kind of variable, knot, ρ]"""
    units: np.ndarray
    """[kind of variable, hidden unit, weight]"""
    tape: np.ndarray
    """[batch, column, lane], for training."""
    taped: np.ndarray
    """How many batches there were, even if the tape was too short."""

    def skipping(self, sweeps: int) -> "Layers":
        return self._replace(offset=self.offset + int(sweeps))


@inline
def network(units: Any, rho0: Any, rho1: Any, x0: Any, x1: Any, x2: Any, progress: Any) -> Any:
    """Add one hidden layer to ρ. Training differentiates this very function."""
    for j in range(len(units)):
        h = (units[j, 3] * progress + units[j, 4]) + units[j, 0] * x0 + units[j, 1] * x1
        h = h + units[j, 2] * x2
        active = h / (1.0 + h * h)
        rho0 = rho0 + units[j, 5] * active
        rho1 = rho1 + units[j, 6] * active
    return rho0, rho1


@inline
def moebius(
    layers: Layers, at: tuple[int, int, int], d: float, products: tuple[Lanes, ...], in_use: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The factors of v, F and D in v', from F·F, F·D, D·D, F·v and D·v.

    `at` is the sweep, the stream and the kind of variable. `in_use` has a bit for each lane.
    """
    n, stream, kind = at
    ff, fd, dd, fv, dv = products
    moves = as_mask(in_use, layers.units) & (dd > _NO_PULL)
    inverse = 1.0 / sqrt(ff + d * d)  # 1 / s
    pull = sqrt(dd + _NO_PULL)  # |D|
    ratio = pull * inverse
    x0 = d * inverse  # The invariants, each between -1 and 1.
    x1 = ratio / (1.0 + ratio)
    x2 = fd * inverse / pull
    scale = where(moves, 0.5 * layers.amount[n], 0.0) * inverse

    knots = layers.knots[kind]
    progress = layers.progress[n]
    place = progress * (len(knots) - 1)
    k = min(int(place), len(knots) - 2)
    rho0 = full_like(ff, knots[k, 0] + (place - k) * (knots[k + 1, 0] - knots[k, 0]))
    rho1 = full_like(ff, knots[k, 1] + (place - k) * (knots[k + 1, 1] - knots[k, 1]))
    rho0, rho1 = network(layers.units[kind], rho0, rho1, x0, x1, x2, progress)

    if len(layers.tape):
        row = min(layers.taped[0], len(layers.tape) - 1)
        layers.taped[0] += 1
        slope0 = 2.0 * scale * ((fv + d) * dv - fd)
        slope1 = 2.0 * scale * ratio * ((fv + d) * fv - ff)
        origin = where(moves, n * len(layers.knots) + kind, -1.0)
        for column, value in enumerate((x0, x1, x2, slope0, slope1, origin)):
            store(layers.tape, row, column, value)

    of_D = scale * rho0  # w = of_D D + of_F F
    of_F = scale * ratio * rho1
    ww = of_F * (of_F * ff + 2.0 * of_D * fd) + of_D * of_D * dd
    squash = 1.0 / sqrt(1.0 + 4.0 * ww)
    of_D = squash * of_D
    of_F = squash * of_F
    ww = squash * squash * ww
    wv = of_F * fv + of_D * dv
    wf = of_F * ff + of_D * fd
    excess = -2.0 * (ww + wv) / (1.0 + 2.0 * wv + ww)  # λ - 1
    gain = excess * fv + (2.0 + excess) * wf + d * log(1.0 + excess)  # -W
    accumulate(layers.work, n, stream, -gain)
    return 1.0 + excess, (2.0 + excess) * of_F, (2.0 + excess) * of_D


@inline
def move_phase(
    layers: Layers, n: int, v: ComplexLanes, F: ComplexLanes, D: ComplexLanes, in_use: int
) -> ComplexLanes:
    """The layer of sweep n for a phase, which is the first kind of variable."""
    products = norm2(F), real_dot(F, D), norm2(D), real_dot(F, v), real_dot(D, v)
    of_v, of_F, of_D = moebius(layers, (n, 0, 0), 1.0, products, in_use)
    return of_v * v + of_F * F + of_D * D


@inline
def needs_action(c: np.ndarray, n: int) -> bool:
    """With layers, S_defect after a sweep is found only where c may change."""
    return n + 1 == len(c) or c[n + 1] != c[n]
