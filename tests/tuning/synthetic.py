"""A made-up world in which every cost is known, and a race that draws its findings from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ne_mpi.tuning import pilots
from ne_mpi.tuning.scale import visits_of

MEASURING = 4.0


def charges(rng, tau, count, Q2):
    """Lumps of either sign come and go, so that ρ(t) = exp(-t / tau). A frozen Q stays at 1."""
    if tau == np.inf:
        return np.ones(count)
    stays = np.exp(-1 / tau)
    arrivals = rng.poisson(Q2 / 2 * (1 - stays), (2, count)).tolist()
    lumps = np.zeros((2, count))
    for sign, n in enumerate(rng.poisson(Q2 / 2, 2)):
        for t, new in enumerate(arrivals[sign]):
            lumps[sign, t] = n = new + (n and rng.binomial(n, stays))
    return lumps[0] - lumps[1]


@dataclass
class World:
    tau: Callable
    """Of a set-up, in plain updates."""
    var_W: Callable = lambda setup: 2700 * links(setup) / setup.method.n_step
    flicker: Callable = lambda setup: False
    """Whether Q is stuck at 0, with a little noise."""
    still_learns: Callable = lambda setup: False
    """Whether a pilot ends before its first measurement."""
    Q2: float = 0.7


def links(setup):
    return setup.defect.n_defects * setup.defect.count_links(4)


class MadeUpRace:
    """A plain update takes a second."""

    def __init__(self, world, seconds, seed):
        self.world = world
        self.seconds = seconds
        self.left = 1.0
        self.rng = np.random.default_rng(seed)
        self.setups = []

    def run(self, pilot, setup, share, anew=False):
        self.left -= share
        self.setups.append(setup)
        update, evolution = visits_of(setup)
        seconds = share * self.seconds
        if pilot is pilots.walk:
            return [self._walk(setup, update, seconds)]
        if pilot is pilots.evolve:
            shape = max(4, int(seconds / (evolution + update))), pilots.WORK_BLOCKS
            spread = np.sqrt(self.world.var_W(setup) / pilots.WORK_BLOCKS)
            return [{"work": self.rng.normal(0, spread, shape), "time": evolution}]
        return [{"acceptance": 0.5, "swap_rate": np.full(setup.method.n_fields - 1, 0.4)}]

    def _walk(self, setup, update, seconds):
        interval = setup.sampling.n_relax
        count = max(8, int(seconds / (interval * update + MEASURING)))
        if self.world.still_learns(setup):
            Q = np.zeros(0)
        elif self.world.flicker(setup):
            Q = charges(self.rng, 0.5, count, 0.08)
        else:
            Q = charges(self.rng, self.world.tau(setup) / (update * interval), count, self.world.Q2)
        return {"charges": Q, "interval": interval, "update_time": update}
