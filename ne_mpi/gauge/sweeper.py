"""Sweeps of the fields in one layout, shared among the threads."""

import threading
from collections.abc import Iterable
from functools import partial

import numpy as np

from ne_mpi.gauge.action import GaugeAction
from ne_mpi.gauge.layout import Layout
from ne_mpi.gauge.plan import make_plan, region_of
from ne_mpi.gauge.sweeps import Tables, find_defect_action, run_sweeps, run_tempering
from ne_mpi.gauge.theta import Theta, plan_corners
from ne_mpi.gauge.weights import defect_loops, weights_of
from ne_mpi.kernels.barrier import alone, side_by_side
from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.layers import Layers
from ne_mpi.kernels.samplers import seeded
from ne_mpi.lattice.protocol import WHOLE, Sweeps
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.pool import Pool


class Sweeper:
    def __init__(self, action: GaugeAction, layout: Layout, margins: Iterable[int]) -> None:
        self.layout = layout
        self._action = action
        self.margins = sorted({*margins})
        self.plan = make_plan(action, layout, self.margins)
        weights = weights_of(action, layout, self.plan.sites, self.plan.direction)
        self._tables = Tables(self.plan, weights, defect_loops(action, layout))
        self.n_streams = int(np.diff(self.plan.first_task).max(initial=1))
        self._corners = plan_corners(action, layout, self.margins) if action.theta else None
        self._of_thread = threading.local()
        self._run_sweeps = Kernel(run_sweeps)
        self._run_tempering = Kernel(run_tempering)
        self._find_defect_action = Kernel(find_defect_action)

    def defect_action(self, field: np.ndarray) -> np.ndarray:
        """Each lane's share of S_defect."""
        shares = np.zeros((1, self.layout.width))
        self._find_defect_action(self.layout.links(field), self._tables.defect, shares)
        return shares[0]

    def sweep(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        backward: bool,
        random: np.ndarray,
        layers: Layers | None = None,
    ) -> np.ndarray:
        """Return `defect_action` after each sweep. `random` has at least `n_streams` states."""
        return self._run(field, beta, sweeps, False, backward, random, layers)

    def temper(
        self, field: np.ndarray, tempering: Tempering, widest: int, random: np.ndarray
    ) -> None:
        """Do steps of simulated tempering on one thread, until one has a wider region."""
        assert widest in self.margins, "a region was not planned"
        given = self.layout.links(field), self._tables, self._theta(), tempering
        self._run_tempering(*given, int(widest), random, alone())

    def cool(self, field: np.ndarray, n_steps: int) -> None:
        sweeps = Sweeps(np.ones(n_steps), np.full(n_steps, WHOLE), np.zeros(n_steps, bool))
        unused = seeded(np.random.default_rng(0), self.n_streams)
        self._run(field, 0.0, sweeps, True, False, unused, None)

    def _run(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        cools: bool,
        backward: bool,
        random: np.ndarray,
        layers: Layers | None,
    ) -> np.ndarray:
        assert set(sweeps.margin.tolist()) <= set(self.margins), "a region was not planned"
        sweeps = Sweeps(*map(np.ascontiguousarray, sweeps, (float, int, bool)))
        actions = np.zeros((len(sweeps.c), self.layout.width))
        given = self.layout.links(field), self._tables, float(beta), self._theta(), sweeps
        run = partial(self._run_sweeps, *given, cools, backward, random, actions, layers)
        is_tiled = (np.diff(self.plan.first_phase[region_of(sweeps.margin)]) > 1).any()
        with Pool() as pool:
            side_by_side(pool, min(pool.size, self.n_streams) if is_tiled else 1, run)
        return actions

    def _theta(self) -> Theta | None:
        """Threads may sweep different patches at once, so each has its own field of D."""
        if self._corners is None:
            return None
        if not hasattr(self._of_thread, "duals"):
            self._of_thread.duals = self.layout.links(self.layout.empty())
        return Theta(self._action.theta, self._corners, self._of_thread.duals)
