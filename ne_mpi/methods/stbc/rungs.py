"""The values that c may take, how the chain goes from one to another, and their weights.

The chain samples the field U and the rung k together, with the probability

    p(U, k) ∝ exp(-S(U, c_k) + g_k)

At a fixed k this is the theory at c_k, whatever the weights g are. They only set how long the chain
stays on each rung. That is in proportion to exp(g_k - F_k), where F is the free energy. So the
shares that we want need g_k = F_k + ln share_k. F is learned from its slope, dF/dc = ⟨dS/dc⟩.
"""

import numpy as np

from ne_mpi.methods.stbc import STBC
from ne_mpi.sampling.protocols import progress

COUNT = 256
"""So close that a step can skip several rungs, for any defect that one can afford."""
CLOSED = 0
OPEN = COUNT - 1
_BARRED = -1e30


class Rungs:
    def __init__(self, method: STBC, steps_per_update: int) -> None:
        way = progress(method, COUNT - 1)[::-1]
        self.c = method.c_prior + (1 - method.c_prior) * way
        self.c[CLOSED] = 1.0
        # A chain returns to a set of share s after 1 / s steps on average (Kac's lemma).
        closed = 1 / steps_per_update
        shares = np.full(COUNT, (1 - method.open_share) / (COUNT - 1))
        shares[OPEN] += method.open_share
        shares *= 1 - closed
        shares[CLOSED] = closed
        self._log_shares = np.log(shares)

    def weights(self, slope_sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """g, from the sums of dS/dc on each rung.

        Beyond the rungs seen so far, the slope is taken to stay as it is. F is concave, so that
        overrates it there, and draws the chain on to the others.
        """
        seen = np.flatnonzero(counts)
        slope = np.interp(np.arange(COUNT), seen, slope_sums[seen] / counts[seen])
        rises = np.diff(self.c) * (slope[1:] + slope[:-1]) / 2
        return np.asarray(np.append(0, np.cumsum(rises)) + self._log_shares)


def staying_open() -> np.ndarray:
    """The weights with which a chain begins."""
    return np.where(np.arange(COUNT) == OPEN, 0.0, _BARRED)


def reflected(rung: int, log_p: np.ndarray, uniform: float) -> int:
    """Over-relax the rung at a fixed field, where its probabilities go as exp(log_p).

    Lay them end to end, and pick a point of the rung's own piece. That point is uniform over the
    whole length. So is its mirror image, and hence the rung that holds it has the same distribution
    as the old one. Its mean squared jump is twice that of a fresh draw.
    """
    ends = np.exp(log_p - log_p.max()).cumsum()
    start = ends[rung - 1] if rung else 0.0
    point = start + uniform * (ends[rung] - start)
    mirrored = max(ends[-1] - point, 1e-300)  # Zero would pick a rung that has no probability.
    return int(ends.searchsorted(mirrored))
