"""Link updates under a bias V(Q), where Q = Σ arg Π / 2π is the charge without cooling.

Each update obeys detailed balance for exp(-S). A Metropolis test on the change of V makes it do so
for exp(-S - V). The links of a batch share no plaquette, so they are drawn at once. Only their
tests depend on each other, through Q, and those few that change Q take them in turn.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.memory import aligned_zeros, gather, load, store
from ne_mpi.kernels.samplers import uniform
from ne_mpi.kernels.vectors import ComplexLanes, Lanes, any_lane, conj, full_like, where, width_of
from ne_mpi.keys.paths import Table
from ne_mpi.plane.batches import HERE, UP, Batches, sites_at
from ne_mpi.plane.links import staples, update_link

_CHANGE, _OLD_REAL, _OLD_IMAG = 0, 1, 2


class LinkBias(NamedTuple):
    """The bias, in the form that kernels take."""

    V: np.ndarray
    """At the charges from -len(V) // 2 to len(V) // 2, which are all that the lattice can have."""
    strength: np.ndarray
    """For each sweep, the factor of V."""
    heat: np.ndarray
    """For each sweep, by how much its updates have raised strength × V."""
    Q: np.ndarray
    """One number: the present charge."""
    scratch: np.ndarray
    """Scratch memory for a batch: the change of Q, and the old links."""
    draws: np.ndarray
    """Room for random numbers in double precision, since a test may pass once in 10⁸ times."""

    @classmethod
    def of(cls, V: Table, strength: np.ndarray, U: np.ndarray) -> "LinkBias":
        """The bias for one call of a kernel on these links."""
        scratch, draws = (
            aligned_zeros((3, width_of(real)), real) for real in (U.real.dtype, float)
        )
        V_by_charge = _at_each_charge(V, len(U) // 2 + 1)
        return cls(V_by_charge, strength, np.zeros(len(strength)), np.zeros(1, int), scratch, draws)


@lru_cache(maxsize=4)
def _at_each_charge(V: Table, most: int) -> np.ndarray:
    return np.asarray(np.interp(range(-most, most + 1), *np.transpose(V)))


@inline
def potential(bias: LinkBias | None) -> float:
    """V at the present charge."""
    if bias is None:
        return 0.0
    return float(bias.V[len(bias.V) // 2 + bias.Q[0]])


@helper
def charge(U: np.ndarray, batches: Batches) -> int:
    angle = 0.0
    for x in range(len(U)):
        up0 = batches.neighbours[x, UP]
        up1 = batches.neighbours[x, UP + 1]
        plaquette = complex(U[x, 0]) * U[up0, 1] * np.conj(complex(U[up1, 0]) * U[x, 1])
        angle += math.atan2(plaquette.imag, plaquette.real)
    return round(angle / (2 * math.pi))


@inline
def _turns(link: ComplexLanes, upper: ComplexLanes, lower: ComplexLanes) -> Lanes:
    """(arg A + arg B - arg AB) / 2π of a link's two plaquettes. AB does not depend on the link.

    It is 1 if two positive angles add up to a negative one, -1 the other way around, and else 0.
    """
    a = (link * conj(upper)).imag
    b = (conj(link) * lower).imag
    ab = (conj(upper) * lower).imag
    over = (a > 0.0) & (b > 0.0) & (ab < 0.0)
    under = (a < 0.0) & (b < 0.0) & (ab > 0.0)
    return where(over, 1.0, where(under, -1.0, full_like(a, 0.0)))


@helper
def _test_in_turn(
    U: np.ndarray, batches: Batches, batch: int, mu: int, bias: LinkBias, n: int, random: np.ndarray
) -> None:
    most = len(bias.V) // 2
    scratch = bias.scratch
    for lane in range(batches.n_sites[batch]):
        if scratch[_CHANGE, lane] != 0:
            Q = min(max(bias.Q[0] + int(scratch[_CHANGE, lane]), -most), most)
            rise = bias.strength[n] * (bias.V[most + Q] - bias.V[most + bias.Q[0]])
            store(bias.draws, 0, 0, uniform(random, load(bias.draws, 0, 0)))
            if bias.draws[0, 0] < math.exp(-rise):
                bias.Q[0] = Q
                bias.heat[n] += rise
            else:
                x = batches.stencil[batch, lane, HERE]
                U[x, mu] = complex(scratch[_OLD_REAL, lane], scratch[_OLD_IMAG, lane])


@inline
def update_with_bias(
    U: np.ndarray,
    batches: Batches,
    batch: int,
    mu: int,
    force: ComplexLanes,
    heat_bath: bool,
    patient: bool,
    bias: LinkBias | None,
    n: int,
    random: np.ndarray,
) -> None:
    """`update_link` in the sweep number n, and then the test on the bias if there is one."""
    x = sites_at(batches, batch, HERE)
    old = gather(U, x, mu)
    update_link(U, x, mu, force, heat_bath, patient, random)
    if bias is not None:
        upper, lower = staples(U, batches, batch, mu)
        change = _turns(gather(U, x, mu), upper, lower) - _turns(old, upper, lower)
        if any_lane(change * change > 0.0):
            store(bias.scratch, _CHANGE, 0, (1.0 - 2 * mu) * change)
            store(bias.scratch, _OLD_REAL, 0, old.real)
            store(bias.scratch, _OLD_IMAG, 0, old.imag)
            _test_in_turn(U, batches, batch, mu, bias, n, random)
