"""The two-flavour Schwinger model, with the weight |det D|² exp(-S) and the S of `u1`.

D never sees the defect, so the fermions add nothing to the work. A sweep of the whole lattice is
a trajectory (hmc.py). A sweep of a region is a quenched heat bath of all its plaquettes
(windows.py), accepted with the exact ratio of determinants (determinant.py). There is no
over-relaxation: both kinds of sweep do the same.
"""

import math
from dataclasses import dataclass, replace
from functools import partialmethod
from itertools import groupby
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.kernels.cpu import real_type
from ne_mpi.lattice.patches import WholePatchwork
from ne_mpi.lattice.protocol import WHOLE, Arrays, Known, Sweeps
from ne_mpi.lattice.torus import Lattice
from ne_mpi.models.plane import phases
from ne_mpi.models.plane.known import in_gauge, random_phases
from ne_mpi.models.schwinger import SchwingerTheory, hmc
from ne_mpi.models.schwinger.determinant import Determinant
from ne_mpi.models.schwinger.dirac import Dirac
from ne_mpi.models.schwinger.gauge import SENSES, GaugeAction, couplings, plaquette_links
from ne_mpi.models.schwinger.observables import measure_fermions
from ne_mpi.models.schwinger.windows import Piece, pieces_of

_HISTORY = ("step", "trajectories", "acceptance", "window_sum", "window_updates")


@dataclass
class Field:
    U: np.ndarray
    step: float
    """Of the integrator. It changes only in the trajectories of the first n_therm updates."""
    trajectories: float = 0
    acceptance: float = 1
    """The probability with which the last trajectory was accepted."""
    window_sum: float = 0
    window_updates: float = 0
    """The sum of those of the updates of windows since then, and their number."""
    known: tuple[Piece, Determinant] | None = None
    """The last determinant, while it holds. Computing it again gives the same bits."""


class _Patchwork(WholePatchwork):
    def paste(self, field: Field, patch: Field, place: np.ndarray, kept: np.ndarray) -> Field:
        """The updates of a rejected move were tried all the same, so they count in the rate."""
        result = super().paste(field, patch, place, kept)
        return replace(result, window_sum=patch.window_sum, window_updates=patch.window_updates)


class Schwinger:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._lattice = Lattice(setup.theory.shape, setup.defect)
        self._mass = setup.section(SchwingerTheory).mass
        self._links = plaquette_links(self._lattice)
        self._pieces = pieces_of(self._lattice)
        # Accept steps and measurements are solved in double precision. Only the force may be rough.
        self._dirac = Dirac(self._lattice, self._mass, np.float64)
        rough = Dirac(self._lattice, self._mass, real_type(setup.sampling.precision))
        self._hybrid = hmc.Hybrid(self._dirac, rough)
        # A run that starts from a checkpoint has another digest than the run that wrote it.
        self._origin = int(setup.sampling.start_sha256[:12] or "0", 16)

    def sites(self, margin: int) -> int:
        if margin == WHOLE:
            return self._lattice.volume
        return sum(len(piece.window(margin)) for piece in self._pieces)

    def start(self, hot: bool, rng: np.random.Generator) -> Field:
        return self._fresh(phases.start_links(self._lattice.volume, hot, rng))

    def _fresh(self, U: np.ndarray) -> Field:
        return Field(U, hmc.first_step(self._lattice.volume))

    def sweep(
        self,
        field: Field,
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
            for piece in reversed(self._pieces) if backward else self._pieces:
                after[numbers] += self._sweep_piece(
                    field, piece, beta, sweeps.c[numbers], sweeps.margin[numbers], rng
                )
        return after

    sweep_back = partialmethod(sweep, backward=True)

    def patchwork(self) -> WholePatchwork:
        return _Patchwork(self)

    def _trajectory(self, field: Field, beta: float, c: float, rng: np.random.Generator) -> None:
        theta = self._setup.theory.theta
        sampling = self._setup.sampling
        gauge = GaugeAction(self._links, couplings(self._lattice.in_defect, beta, c, theta))
        U, delta_H = self._hybrid.trajectory(field.U, gauge, field.step, rng)
        field.acceptance = math.exp(-max(delta_H, 0))
        if rng.random() < field.acceptance:
            field.U = U
            field.known = None
        if field.trajectories < sampling.n_therm * (sampling.n_or + 1):
            field.step = hmc.better_step(field.step, field.acceptance, int(field.trajectories))
        field.trajectories += 1
        field.window_sum = field.window_updates = 0

    def _sweep_piece(
        self,
        field: Field,
        piece: Piece,
        beta: float,
        cs: np.ndarray,
        margins: np.ndarray,
        rng: np.random.Generator,
    ) -> list[float]:
        if field.known is None or field.known[0] is not piece:
            window = piece.window(max(self._setup.method.margins, default=0))
            field.known = piece, Determinant(self._dirac, field.U, window)
        log_weight = field.known[1].log_weight
        after = []
        old = log_weight(field.U)
        for c, margin in zip(cs, margins, strict=True):
            U = piece.bath(margin).propose(field.U, beta, c, self._setup.theory.theta, rng)
            new = log_weight(U)
            acceptance = math.exp(min(new - old, 0))
            if rng.random() < acceptance:
                field.U = U
                old = new
            field.window_sum += acceptance
            field.window_updates += 1
            after.append(self._action_of(field, piece.plaquettes))
        return after

    def _action_of(self, field: Field, plaquettes: Any) -> float:
        return float(-np.cos(np.angle(field.U.take(self._links[plaquettes])) @ SENSES).sum())

    def defect_action(self, field: Field) -> float:
        return self._action_of(field, self._lattice.in_defect)

    def action(self, field: Field) -> float:
        return self._action_of(field, slice(None))

    def translate(self, field: Field, rng: np.random.Generator) -> Field:
        return replace(field, U=field.U[self._lattice.random_shift(rng)], known=None)

    def measure(self, field: Field) -> dict[str, Any]:
        plaquettes = phases.plaquettes(field.U, self._lattice)
        mean = plaquettes.real.mean()
        Q = np.rint(np.angle(plaquettes).sum() / (2 * np.pi)) + 0.0
        found = {"energy": 1 - mean, "plaquette": mean, "Q": Q}
        found |= {"hmc_acceptance": float(field.acceptance), "hmc_step": field.step}
        if self._setup.method.margins:
            found["window_acceptance"] = field.window_sum / max(field.window_updates, 1)
        return found | measure_fermions(self._dirac, field.U)

    def known(self, rng: np.random.Generator) -> Known:
        """Free fermions, in a random gauge: tr D⁻¹(p) = 2 M / (M² + Σ sin² p_μ)."""
        shape = self._lattice.shape
        n0, n1 = np.indices(shape)
        p = 2 * np.pi * np.array([(n0 + 0.5) / shape[0], n1 / shape[1]])
        M = self._mass + (1 - np.cos(p)).sum(axis=0)
        condensate = np.mean(2 * M / (M**2 + (np.sin(p) ** 2).sum(axis=0)))
        U = in_gauge(np.ones((*shape, 2)), random_phases(shape, rng))
        return Known({"U": U}, {"condensate": condensate}, is_stationary=False)

    def pack(self, field: Field) -> Arrays:
        history = [self._origin, *(getattr(field, name) for name in _HISTORY)]
        return {"U": self._lattice.grid(field.U).copy(), "history": np.array(history, float)}

    def unpack(self, arrays: Arrays) -> Field:
        """The field of another run, or links alone, begin a new search for the step."""
        U = self._lattice.flatten(arrays["U"]).astype(complex, order="C")
        origin, *history = arrays["history"].tolist() if "history" in arrays else [None]
        return Field(U, *history) if origin == self._origin else self._fresh(U)


MODEL = Schwinger
