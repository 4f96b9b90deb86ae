"""The update of a window: a quenched heat bath proposes, and the exact determinant decides.

Without fermions, the plaquettes that a window's links touch are independent but for their product.
So all but one, the root, are drawn freely, and the root takes up the rest of the product. Its own
weight accepts or rejects that draw. The links of a tree (windows.py) are then turned to fit.

That heat bath has detailed balance for exp(-S). So Metropolis's test needs only |det D|².
"""

import math
from typing import NamedTuple

import numpy as np

from ne_mpi.kernels.cache import helper, inline
from ne_mpi.kernels.memory import aligned_zeros, lanes_of, load, store
from ne_mpi.kernels.samplers import polar_angle, uniform
from ne_mpi.kernels.vectors import full_like, where, width_of
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.lattice.tempering_steps import begin_step, choose_rung, goes_on
from ne_mpi.plane.schwinger import WIDEST_MARGIN
from ne_mpi.plane.schwinger.determinant import Determinant, log_weight, scratch_for
from ne_mpi.plane.schwinger.gauge import couplings
from ne_mpi.plane.schwinger.windows import Piece, Trees

_TRIES = 50
_SIZE, _COSINE, _SINE, _UNIFORM = range(4)


class Window(NamedTuple):
    """All that the updates around one piece of a defect need."""

    determinant: Determinant
    trees: Trees
    own_links: np.ndarray
    """[plaquette, side], of the piece."""
    theta: float
    drawn: np.ndarray
    """[_SIZE, _COSINE, _SINE or _UNIFORM, plaquette], and a spare vector."""
    wanted: np.ndarray
    """[plaquette]: its new value, but for the root."""
    old_links: np.ndarray
    """[plaquette]: the link that it shares with its parent, as it was."""
    scratch: np.ndarray
    """For the determinant."""
    rate: np.ndarray
    """The sum of the probabilities of acceptance, and their number."""


def window_of(piece: Piece, determinant: Determinant, theta: float) -> Window:
    size = int(piece.trees.sizes.max())
    drawn = aligned_zeros((4, size + width_of(float)), float)
    wanted, old_links = np.zeros((2, size), complex)
    known = determinant, piece.trees, piece.links, float(theta)
    return Window(*known, drawn, wanted, old_links, scratch_for(determinant), np.zeros(2))


@inline
def _plaquette(U: np.ndarray, links: np.ndarray) -> complex:
    return complex(U[links[0]] * U[links[1]] * (U[links[2]] * U[links[3]]).conjugate())


@inline
def _coupling(window: Window, margin: int, k: int, beta: float, c: float) -> complex:
    """A plaquette has the weight exp(Re ḡ Π)."""
    return complex(couplings(window.trees.in_defect[margin, k], beta, c, window.theta))


@inline
def _uniform(window: Window, random: np.ndarray) -> float:
    store(window.drawn, _UNIFORM, 0, uniform(random, full_like(window.drawn, 0.0)))
    return float(window.drawn[_UNIFORM, 0])


@helper
def _draw_plaquettes(
    U: np.ndarray, window: Window, margin: int, beta: float, c: float, random: np.ndarray
) -> bool:
    """Set `wanted`, and say whether that worked.

    The chance that all tries fail depends on the product alone, so giving up is exact too.
    """
    drawn, wanted = window.drawn, window.wanted
    size = window.trees.sizes[margin]
    product = 1.0 + 0j
    for k in range(size):
        product *= _plaquette(U, window.trees.links[margin, k])
        drawn[_SIZE, k] = abs(_coupling(window, margin, k, beta, c))
    for _ in range(_TRIES):
        for j in range(-(-size // lanes_of(drawn))):
            cosine, sine, _missed = polar_angle(load(drawn, _SIZE, j), 1, True, random)
            store(drawn, _COSINE, j, cosine)
            store(drawn, _SINE, j, where(uniform(random, sine) < 0.5, sine, -sine))
        root = product
        for k in range(1, size):
            g = _coupling(window, margin, k, beta, c)
            direction = g * (1 / drawn[_SIZE, k]) if drawn[_SIZE, k] else 1.0 + 0j
            wanted[k] = direction * complex(drawn[_COSINE, k], drawn[_SINE, k])
            root *= wanted[k].conjugate()
        g = _coupling(window, margin, 0, beta, c)
        if _uniform(window, random) < math.exp((g.conjugate() * root).real - abs(g)):
            return True
    return False


@helper
def propose(
    U: np.ndarray, window: Window, margin: int, beta: float, c: float, random: np.ndarray
) -> bool:
    """Change the links of the tree in place, unless it gives up.

    It goes from the leaves to the root, so a plaquette that has its value changes no more.
    """
    if not _draw_plaquettes(U, window, margin, beta, c, random):
        return False
    for k in range(window.trees.sizes[margin] - 1, 0, -1):
        links, side = window.trees.links[margin, k], window.trees.shared_side[margin, k]
        turn = window.wanted[k] * _plaquette(U, links).conjugate()
        window.old_links[k] = U[links[side]]
        new = U[links[side]] * (turn if side < 2 else turn.conjugate())
        U[links[side]] = new * (1 / abs(new))
    return True


@helper
def _update(
    U: np.ndarray,
    window: Window,
    sweeps: Sweeps,
    n: int,
    beta: float,
    old: float,
    random: np.ndarray,
) -> float:
    """Sweep number n. It takes the `log_weight` of U, and returns that of the new U."""
    trees = window.trees
    margin = min(sweeps.margin[n], WIDEST_MARGIN)
    has_changed = propose(U, window, margin, beta, sweeps.c[n], random)
    new = log_weight(window.determinant, U, window.scratch) if has_changed else old
    acceptance = math.exp(min(new - old, 0.0))
    window.rate[0] += acceptance
    window.rate[1] += 1
    if not has_changed or _uniform(window, random) < acceptance:
        return new
    for k in range(1, trees.sizes[margin]):
        U[trees.links[margin, k, trees.shared_side[margin, k]]] = window.old_links[k]
    return old


@inline
def _action_of_piece(U: np.ndarray, window: Window) -> float:
    action = 0.0
    for links in window.own_links:
        action -= _plaquette(U, links).real
    return action


def run_sweeps(
    U: np.ndarray,
    window: Window,
    beta: float,
    sweeps: Sweeps,
    random: np.ndarray,
    after: np.ndarray,
) -> None:
    """Add the piece's share of S_defect after each sweep to `after`."""
    weight = log_weight(window.determinant, U, window.scratch)
    for n in range(len(sweeps.c)):
        weight = _update(U, window, sweeps, n, beta, weight, random)
        after[n] += _action_of_piece(U, window)


def run_tempering(U: np.ndarray, window: Window, tempering: Tempering, random: np.ndarray) -> None:
    """Do steps until a trajectory is due. The piece must be the only one."""
    weight = log_weight(window.determinant, U, window.scratch)
    while goes_on(tempering):
        n = begin_step(tempering)
        if tempering.cycle.margin[n] == WHOLE:
            return
        weight = _update(U, window, tempering.cycle, n, tempering.beta, weight, random)
        choose_rung(tempering, _action_of_piece(U, window), 0.0)
