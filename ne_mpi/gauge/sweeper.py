"""Sweeps of the fields in one layout, shared among the threads."""

import threading
from collections.abc import Callable, Iterable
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
        all_phases = [phases for own in self.phases.values() for phases in own]
        self.n_streams = max(np.diff(phases).max(initial=1) for phases in all_phases)

        self._ranges = np.full((max(self.phases) + 2, self._n_passes, 4), -1)
        """[margin + 1, pass]: the first and the end of its tasks, and then of its corners."""
        for margin, own in self.phases.items():
            self._ranges[margin + 1] = [(phases[0], phases[-1], 0, 0) for phases in own]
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
        program = self._program(cycle, np.where(cycle.heat_bath, HEAT_BATH, OVERRELAX), False)[0]
        links = self.layout.links(field)
        self._run_tempering(links, self._tables, self._theta(), tempering, program, is_thin, random)

    def cool(self, field: np.ndarray, n_steps: int) -> None:
        sweeps = Sweeps(np.ones(n_steps), np.full(n_steps, WHOLE), np.zeros(n_steps, bool))
        unused = seeded(np.random.default_rng(0), self.n_streams)
        self._run(field, 0.0, sweeps, np.full(n_steps, COOL), False, unused, None)

    def _program(
        self, sweeps: Sweeps, kinds: np.ndarray, backward: bool
    ) -> tuple[Program, np.ndarray, np.ndarray]:
        """The table with a row for each pass of each sweep, and the margin and pass of each row."""
        sweep, turn = np.divmod(np.arange(len(kinds) * self._n_passes), self._n_passes)
        which_pass = self._n_passes - 1 - turn if backward else turn
        margin = sweeps.margin[sweep]
        ranges = self._ranges[margin + 1, which_pass].T.copy()
        assert (ranges >= 0).all(), "a region was not planned"
        first_task, end_task, first_corner, end_corner = ranges
        known = np.append(-1, np.where(margin == WHOLE, which_pass, -1))[:-1]
        program = Program(
            first_task,
            end_task,
            first_corner,
            end_corner,
            known,
            sweeps.c[sweep],
            kinds[sweep],
            wants_action=turn == self._n_passes - 1,
        )
        return program, margin, which_pass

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
        program, margin, which_pass = self._program(sweeps, kinds, backward)
        actions = np.zeros((len(margin), self.layout.width))
        given = self.layout.links(field), self._tables, float(beta), self._theta()

        def run(n: int, part: Program) -> None:
            """Some rows from n on, or a part of row n."""
            own_layers = layers and layers.skipping(n)
            self._run_program(*given, part, backward, random, actions[n:], own_layers)

        with Pool() as pool:
            is_shared = (program.end_task - program.first_task > 1) & (pool.size > 1)
            done = 0
            for n in np.flatnonzero(is_shared).tolist():
                run(done, program.part(done, n))  # Those of small regions, in one call.
                phases = list(pairwise(self.phases[margin[n]][which_pass[n]]))
                _share(pool, partial(run, n), program.part(n, n + 1), phases, backward)
                actions[n] = self.defect_action(field)
                done = n + 1
            run(done, program.part(done, len(margin)))
        return actions[program.wants_action]

    def _theta(self) -> Theta | None:
        """Threads may sweep different patches at once, so each has its own field of D."""
        if not self._action.theta:
            return None
        if not hasattr(self._of_thread, "duals"):
            self._of_thread.duals = self.layout.links(self.layout.empty())
        return Theta(self._action.theta, self._corners, self._of_thread.duals)


def _share(
    pool: Pool,
    run: Callable[[Program], None],
    row: Program,
    phases: list[tuple[int, int]],
    backward: bool,
) -> None:
    """One pass on all threads: its corners, and then one phase after the other."""
    none = np.zeros(1, np.int64)
    idle = Program(none, none, none, none, row.known, row.c, row.kind, np.zeros(1, bool))

    def run_corners(first: int, end: int) -> None:
        run(idle._replace(first_corner=np.array([first]), end_corner=np.array([end])))

    def run_tasks(first: int, end: int) -> None:
        run(idle._replace(first_task=np.array([first]), end_task=np.array([end])))

    pool.split(run_corners, row.first_corner[0], row.end_corner[0])
    for tasks in reversed(phases) if backward else phases:
        pool.split(run_tasks, *tasks)
