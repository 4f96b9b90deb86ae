"""Link updates under a bias V(Q), where Q = Σ arg Π / 2π is the charge without cooling.

Each update obeys detailed balance for exp(-S). A Metropolis test on the change of V makes it do so
for exp(-S - V). The links of a batch share no plaquette, so they are drawn at once. Only their
tests depend on each other, through Q, and those few that change Q take them in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.complex import conj
from ne_mpi.kernels.cpu import width_of
from ne_mpi.kernels.gathers import gather
from ne_mpi.kernels.memory import aligned_zeros, load, store
from ne_mpi.kernels.random import uniform
from ne_mpi.kernels.vectors import ComplexLanes, Lanes, any_lane, full_like, where
from ne_mpi.models.batches import HERE, UP, Plan, sites_at
from ne_mpi.models.phases import staples, update_link

_CHANGE, _OLD_REAL, _OLD_IMAG = 0, 1, 2


class Bias(NamedTuple):
    V: np.ndarray
    """At the charges from -len(V) // 2 to len(V) // 2, which are all that the lattice can have."""
    strength: np.ndarray
    """For each sweep, the factor of V."""
    heat: np.ndarray
    """For each sweep, by how much its updates have raised strength × V."""
    Q: np.ndarray
    """One number: the present charge."""
    room: np.ndarray
    """For a batch: the change of Q, and the old links."""
    draws: np.ndarray
    """Room for random numbers in double precision, since a test may pass once in 10⁸ times."""

    @classmethod
    def of(cls, V: np.ndarray, real: type) -> "Bias":
        room, draws = (aligned_zeros((3, width_of(kind)), kind) for kind in (real, np.float64))
        return cls(V, np.zeros(0), np.zeros(0), np.zeros(1, np.int64), room, draws)


@helper
def charge(U: np.ndarray, plan: Plan) -> int:
    angle = 0.0
    for x in range(len(U)):
        up0, up1 = plan.neighbours[x, UP], plan.neighbours[x, UP + 1]
        plaquette = complex(U[x, 0]) * U[up0, 1] * np.conj(complex(U[up1, 0]) * U[x, 1])
        angle += math.atan2(plaquette.imag, plaquette.real)
    return round(angle / (2 * math.pi))


@inline
def _turns(link: ComplexLanes, upper: ComplexLanes, lower: ComplexLanes) -> Lanes:
    """(arg A + arg B - arg AB) / 2π of a link's two plaquettes. AB does not depend on the link."""
    a, b, ab = (link * conj(upper)).imag, (conj(link) * lower).imag, (conj(upper) * lower).imag
    over, under = (a > 0.0) & (b > 0.0) & (ab < 0.0), (a < 0.0) & (b < 0.0) & (ab > 0.0)
    return where(over, 1.0, where(under, -1.0, full_like(a, 0.0)))


@helper
def _test_in_turn(
    U: np.ndarray, plan: Plan, batch: int, mu: int, bias: Bias, n: int, random: np.ndarray
) -> None:
    most, room = len(bias.V) // 2, bias.room
    for lane in range(plan.n_sites[batch]):
        if room[_CHANGE, lane] != 0:
            Q = min(max(bias.Q[0] + int(room[_CHANGE, lane]), -most), most)
            rise = bias.strength[n] * (bias.V[most + Q] - bias.V[most + bias.Q[0]])
            store(bias.draws, 0, 0, uniform(random, load(bias.draws, 0, 0)))
            if bias.draws[0, 0] < math.exp(-rise):
                bias.Q[0] = Q
                bias.heat[n] += rise
            else:
                x = plan.stencil[batch, lane, HERE]
                U[x, mu] = complex(room[_OLD_REAL, lane], room[_OLD_IMAG, lane])


@inline
def update_biased_link(
    U: np.ndarray,
    plan: Plan,
    batch: int,
    mu: int,
    force: ComplexLanes,
    heat_bath: bool,
    bias: Bias,
    n: int,
    random: np.ndarray,
) -> None:
    """As `update_link`, in the sweep number n."""
    x, (upper, lower) = sites_at(plan, batch, HERE), staples(U, plan, batch, mu)
    old = gather(U, x, mu)
    update_link(U, x, mu, force, heat_bath, True, random)
    change = _turns(gather(U, x, mu), upper, lower) - _turns(old, upper, lower)
    if any_lane(change * change > 0.0):
        store(bias.room, _CHANGE, 0, (1.0 - 2 * mu) * change)
        store(bias.room, _OLD_REAL, 0, old.real)
        store(bias.room, _OLD_IMAG, 0, old.imag)
        _test_in_turn(U, plan, batch, mu, bias, n, random)
