"""Sweeps of the fields in one layout, shared among the threads."""

import threading
from collections.abc import Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from ne_mpi.gauge.action import GaugeAction
from ne_mpi.gauge.layout import Layout
from ne_mpi.gauge.plan import make_plan, passes
from ne_mpi.gauge.theta import Theta, plan_corners
from ne_mpi.gauge.updates import (
    COOL,
    HEAT_BATH,
    OVERRELAX,
    Program,
    Tables,
    find_defect_action,
    run_program,
    run_tempering,
)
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
        self.plan, self.phases = make_plan(action, layout, margins)
        weights = weights_of(action, layout, self.plan.sites, self.plan.direction)
        self._tables = Tables(self.plan, weights, defect_loops(action, layout))
        self._n_passes = len(passes(action))
        self.n_streams = int(np.diff(self.plan.first_task).max(initial=1))

        self._ranges = np.full((max(self.phases) + 2, self._n_passes, 4), -1)
        """[margin + 1, pass]: the first and the end of its phases, and then of its corners."""
        for margin, own in self.phases.items():
            self._ranges[margin + 1] = [(phases.start, phases.stop, 0, 0) for phases in own]
        if action.theta:
            self._corners, bounds = plan_corners(action, layout, list(self.phases))
            for margin, own_bounds in bounds.items():
                self._ranges[margin + 1, :, 2:] = list(pairwise(own_bounds))
        self._of_thread = threading.local()
        self._run_program = Kernel(run_program)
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
        kinds = np.where(sweeps.heat_bath, HEAT_BATH, OVERRELAX)
        return self._run(field, beta, sweeps, kinds, backward, random, layers)

    def temper(
        self, field: np.ndarray, tempering: Tempering, is_thin: np.ndarray, random: np.ndarray
    ) -> None:
        """Do steps of simulated tempering on one thread, for as long as their regions are thin."""
        cycle = tempering.cycle
        cycle = cycle._replace(margin=np.where(is_thin, cycle.margin, cycle.margin[is_thin][0]))
        program = self._program(cycle, np.where(cycle.heat_bath, HEAT_BATH, OVERRELAX), False)
        given = self.layout.links(field), self._tables, self._theta(), tempering, program
        self._run_tempering(*given, is_thin, random, alone())

    def cool(self, field: np.ndarray, n_steps: int) -> None:
        sweeps = Sweeps(np.ones(n_steps), np.full(n_steps, WHOLE), np.zeros(n_steps, bool))
        unused = seeded(np.random.default_rng(0), self.n_streams)
        self._run(field, 0.0, sweeps, np.full(n_steps, COOL), False, unused, None)

    def _program(self, sweeps: Sweeps, kinds: np.ndarray, backward: bool) -> Program:
        """The table with a row for each pass of each sweep."""
        sweep, turn = np.divmod(np.arange(len(kinds) * self._n_passes), self._n_passes)
        which_pass = self._n_passes - 1 - turn if backward else turn
        margin = sweeps.margin[sweep]
        ranges = self._ranges[margin + 1, which_pass].T.copy()
        assert (ranges >= 0).all(), "a region was not planned"
        first_phase, end_phase, first_corner, end_corner = ranges
        return Program(
            first_phase,
            end_phase,
            first_corner,
            end_corner,
            known=np.append(-1, np.where(margin == WHOLE, which_pass, -1))[:-1],
            c=sweeps.c[sweep],
            kind=kinds[sweep],
            wants_action=turn == self._n_passes - 1,
        )

    def _run(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        kinds: np.ndarray,
        backward: bool,
        random: np.ndarray,
        layers: Layers | None,
    ) -> np.ndarray:
        program = self._program(sweeps, kinds, backward)
        actions = np.zeros((len(program.c), self.layout.width))
        given = self.layout.links(field), self._tables, float(beta), self._theta(), program
        run = partial(self._run_program, *given, backward, random, actions, layers)
        is_tiled = (program.end_phase - program.first_phase > 1).any()
        with Pool() as pool:
            side_by_side(pool, min(pool.size, self.n_streams) if is_tiled else 1, run)
        return actions[program.wants_action]

    def _theta(self) -> Theta | None:
        """Threads may sweep different patches at once, so each has its own field of D."""
        if not self._action.theta:
            return None
        if not hasattr(self._of_thread, "duals"):
            self._of_thread.duals = self.layout.links(self.layout.empty())
        return Theta(self._action.theta, self._corners, self._of_thread.duals)
