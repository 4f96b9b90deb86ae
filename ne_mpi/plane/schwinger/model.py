"""The two-flavour Schwinger model, with the weight |det D|² exp(-S) and the S of `u1`.

D never sees the defect, so the fermions add nothing to the work. A sweep of the whole lattice is
a trajectory (hmc.py). A sweep of a region is a quenched heat bath of all its plaquettes
(updates.py), accepted with the exact ratio of determinants. There is no over-relaxation:
both kinds of sweep do the same.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partialmethod
from itertools import groupby
from typing import Any

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.samplers import seeded
from ne_mpi.kernels.vectors import real_type
from ne_mpi.lattice.defect import Defect, Sides
from ne_mpi.lattice.patches import WholeLatticeBlock
from ne_mpi.lattice.protocol import WHOLE, Arrays, ExactField, Sweeps
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.lattice.tempering_steps import begin_step
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane import links
from ne_mpi.plane.links import in_gauge, random_phases
from ne_mpi.plane.schwinger import hmc
from ne_mpi.plane.schwinger.determinant import Determinant, determinant_in
from ne_mpi.plane.schwinger.dirac import Dirac
from ne_mpi.plane.schwinger.gauge import SENSES, AngleAction, couplings, plaquette_links
from ne_mpi.plane.schwinger.observables import measure_fermions
from ne_mpi.plane.schwinger.updates import Window, run_sweeps, run_tempering, window_of
from ne_mpi.plane.schwinger.windows import Piece, pieces_of

_HISTORY = ("step", "trajectories", "acceptance", "window_sum", "window_updates")


@dataclass
class SchwingerField:
    U: np.ndarray
    step: float
    """The integrator's step. It changes only in the first trajectories."""
    trajectories: float = 0
    acceptance: float = 1
    """The probability with which the last trajectory was accepted."""
    window_sum: float = 0
    window_updates: float = 0
    """Since then: the summed acceptance of the updates of windows, and their number."""
    determinant: tuple[Piece, Determinant] | None = None
    """The last determinant, while it holds. Computing it again gives the same bits."""


class _SchwingerBlock(WholeLatticeBlock):
    def paste(
        self, field: SchwingerField, patch: SchwingerField, place: np.ndarray, kept: np.ndarray
    ) -> SchwingerField:
        """The updates of a rejected move were tried all the same, so they count in the rate."""
        result = super().paste(field, patch, place, kept)
        return replace(result, window_sum=patch.window_sum, window_updates=patch.window_updates)


class Schwinger:
    """The `Model`. `margins` are those of all the regions that it is to sweep.

    A field adapts its step in its first `tuning_trajectories`. It keeps that step when it is packed
    and unpacked, but only by a model with the same `origin`, a number that stands for one run.
    """

    def __init__(
        self,
        shape: Sides,
        defect: Defect,
        margins: Collection[int],
        mass: float,
        theta: float,
        precision: str,
        tuning_trajectories: int,
        origin: int = 0,
    ) -> None:
        self._lattice = Lattice(shape, defect)
        self._margins = margins
        self._mass = mass
        self._theta = theta
        self._tuning_trajectories = tuning_trajectories
        self._origin = origin
        self._links = plaquette_links(self._lattice)
        self._pieces = pieces_of(self._lattice)
        # Accept steps and measurements are solved in double precision. Only the force may be rough.
        self._dirac = Dirac(self._lattice, self._mass, np.float64)
        rough = Dirac(self._lattice, self._mass, real_type(precision))
        self._hybrid = hmc.Hybrid(self._dirac, rough)
        self._run_sweeps = Kernel(run_sweeps)
        self._run_tempering = Kernel(run_tempering)

    def sites(self, margin: int) -> int:
        if margin == WHOLE:
            return self._lattice.volume
        return sum(len(piece.window(margin)) for piece in self._pieces)

    def start(self, hot: bool, rng: np.random.Generator) -> SchwingerField:
        return self._fresh(links.start_links(self._lattice.volume, hot, rng))

    def _fresh(self, U: np.ndarray) -> SchwingerField:
        return SchwingerField(U, hmc.first_step(self._lattice.volume))

    def sweep(
        self,
        field: SchwingerField,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        backward: bool = False,
    ) -> np.ndarray:
        """Between two trajectories, each piece of the defects does all its sweeps in one go.

        So it needs only one determinant. No piece touches another's plaquettes, and hence the
        sum of their actions after their n-th sweeps gives the work of closing them in turn.
        """
        after = np.zeros(len(sweeps.c))
        for is_whole, group in groupby(range(len(after)), lambda n: sweeps.margin[n] == WHOLE):
            numbers = list(group)
            if is_whole:
                for n in numbers:
                    self._trajectory(field, beta, sweeps.c[n], rng)
                    after[n] = self.defect_action(field)
                continue
            part = Sweeps(*(column[numbers] for column in sweeps))
            for piece in reversed(self._pieces) if backward else self._pieces:
                with self._in_window(field, piece) as (U, window):
                    self._run_sweeps(U, window, float(beta), part, seeded(rng), after[numbers[0] :])
        return after

    sweep_back = partialmethod(sweep, backward=True)

    def temper(self, field: SchwingerField, tempering: Tempering, rng: np.random.Generator) -> None:
        """Do the steps up to the next trajectory. Do none if several pieces need solves in turn."""
        if len(self._pieces) == 1 and tempering.cycle.margin[begin_step(tempering)] != WHOLE:
            with self._in_window(field, self._pieces[0]) as (U, window):
                self._run_tempering(U, window, tempering, seeded(rng))

    def local_blocks(self) -> WholeLatticeBlock:
        return _SchwingerBlock(self)

    def _trajectory(
        self, field: SchwingerField, beta: float, c: float, rng: np.random.Generator
    ) -> None:
        gauge = AngleAction(self._links, couplings(self._lattice.in_defect, beta, c, self._theta))
        U, delta_H = self._hybrid.trajectory(field.U, gauge, field.step, rng)
        field.acceptance = math.exp(-max(delta_H, 0))
        if rng.random() < field.acceptance:
            field.U = U
            field.determinant = None
        if field.trajectories < self._tuning_trajectories:
            field.step = hmc.better_step(field.step, field.acceptance, int(field.trajectories))
        field.trajectories += 1
        field.window_sum = field.window_updates = 0

    @contextmanager
    def _in_window(
        self, field: SchwingerField, piece: Piece
    ) -> Iterator[tuple[np.ndarray, Window]]:
        """The flat links, for a kernel to update, and what it needs for that."""
        if field.determinant is None or field.determinant[0] is not piece:
            sites = piece.window(max(self._margins, default=0))
            field.determinant = piece, determinant_in(self._dirac, field.U, sites)
        window = window_of(piece, field.determinant[1], self._theta)
        field.U = field.U.copy()  # Other fields may share the array.
        yield field.U.ravel(), window
        field.window_sum += window.rate[0]
        field.window_updates += window.rate[1]

    def _action_of(self, field: SchwingerField, plaquettes: Any) -> float:
        return float(-np.cos(np.angle(field.U.take(self._links[plaquettes])) @ SENSES).sum())

    def defect_action(self, field: SchwingerField) -> float:
        return self._action_of(field, self._lattice.in_defect)

    def action(self, field: SchwingerField) -> float:
        return self._action_of(field, slice(None))

    def translate(self, field: SchwingerField, rng: np.random.Generator) -> SchwingerField:
        return replace(field, U=field.U[self._lattice.random_shift(rng)], determinant=None)

    def measure(self, field: SchwingerField) -> dict[str, Any]:
        plaquettes = links.plaquettes(field.U, self._lattice)
        mean = plaquettes.real.mean()
        Q = np.rint(np.angle(plaquettes).sum() / (2 * np.pi)) + 0.0
        found = {"energy": 1 - mean, "plaquette": mean, "Q": Q}
        found |= {"hmc_acceptance": float(field.acceptance), "hmc_step": field.step}
        if self._margins:
            found["window_acceptance"] = field.window_sum / max(field.window_updates, 1)
        return found | measure_fermions(self._dirac, field.U)

    def exact_field(self, rng: np.random.Generator) -> ExactField:
        """Free fermions, in a random gauge: tr D⁻¹(p) = 2 M / (M² + Σ sin² p_μ)."""
        shape = self._lattice.shape
        n0, n1 = np.indices(shape)
        p = 2 * np.pi * np.array([(n0 + 0.5) / shape[0], n1 / shape[1]])
        M = self._mass + (1 - np.cos(p)).sum(axis=0)
        condensate = np.mean(2 * M / (M**2 + (np.sin(p) ** 2).sum(axis=0)))
        U = in_gauge(np.ones((*shape, 2)), random_phases(shape, rng))
        return ExactField({"U": U}, {"condensate": condensate}, is_stationary=False)

    def pack(self, field: SchwingerField) -> Arrays:
        history = [self._origin, *(getattr(field, name) for name in _HISTORY)]
        return {"U": self._lattice.grid(field.U).copy(), "history": np.array(history, float)}

    def unpack(self, arrays: Arrays) -> SchwingerField:
        """The field of another run, or links alone, begin a new search for the step."""
        U = self._lattice.flatten(arrays["U"]).astype(complex, order="C")
        origin, *history = arrays["history"].tolist() if "history" in arrays else [None]
        return SchwingerField(U, *history) if origin == self._origin else self._fresh(U)
