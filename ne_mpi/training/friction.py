"""How the work of slow evolutions depends on the flow, measured once for all flows.

With many steps each layer is close to the identity, and the work of a stretch of steps is linear:

    W = W_plain + Σ_visits ρ(invariants, progress) · ∂W/∂ρ

So the field is held at one point of the protocol after another, and layers with ρ = 0 tape their
slopes. Visits with like invariants are summed in one cell. The covariance of these sums then gives
Var W for any ρ, with the correlation between steps, and no gradient passes through an update.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.vq import vq

from ne_mpi.config.setup import Setup
from ne_mpi.kernels.layers import ORIGIN, SLOPE0, SLOPE1, TAPE_COLUMNS, Layers
from ne_mpi.lattice.protocol import Field, Flowing, Sweeps
from ne_mpi.sampling.flow import Layered
from ne_mpi.sampling.sampler import parts_of

NODES = np.linspace(0, 1, 17)
"""The points of the protocol at which the field is held."""
CELLS = 32
"""How many cells each node has, for each kind of variable."""
_CREEP = 1e-7  # Progress in each step: enough to do work, and too little to matter.
_POINTS = 2000  # From which the cells are chosen.
NodeAndKind = tuple[int, int]


class TapedVisits(NamedTuple):
    """What the tape holds of some visits."""

    invariants: np.ndarray
    """[visit, 3]"""
    slopes: np.ndarray
    """[visit, ρ]: ∂W/∂ρ"""
    stretch: np.ndarray

    def where(self, chosen: np.ndarray) -> "TapedVisits":
        return TapedVisits(*(column[chosen] for column in self))


def steps_per_stretch(setup: Setup) -> int:
    """A stretch of so many steps holds most of the correlation between steps."""
    if not setup.uses("levels"):
        return 3
    period: int = max(level.every for level in setup.as_keys()["levels"] if level.every <= 64)
    return -(-32 // period) * period


class Staircase(Layered):
    """An evolution that stays at each node for so many stretches, after one more to settle.

    Its flow must be zero.
    """

    def __init__(self, setup: Setup, model: Flowing, stretches: int) -> None:
        super().__init__(setup, model)
        self._length = steps_per_stretch(setup)
        self._stretches = stretches + 1
        creep = _CREEP * np.arange(1, self._stretches * self._length + 1)
        self._progress = (NODES[:, None] * (1 - 2 * creep[-1]) + creep).ravel()
        stairs = setup.changed(
            n_step=len(self._progress) + 1, friction=(), protocol=(*self._progress, 1)
        )
        evolution: Any = parts_of(stairs, model).evolution
        evolution.layered = self  # So its layers pass through our `sweep`.
        self._evolution = evolution
        self._kinds = len(self.blank.knots)
        self._rows_per_layer = 0
        self._visits: dict[NodeAndKind, list[TapedVisits]] = defaultdict(list)

    def choose_cells(self, field: Field, rng: np.random.Generator) -> np.ndarray:
        """The centres[node, kind, cell, invariant] of cells, densest where the slopes are large."""
        points: dict[NodeAndKind, list[np.ndarray]] = defaultdict(list)
        for _ in self._evolution.run(field, rng):
            for place, visits in self._collect():
                size = np.hypot(*visits.slopes.T, dtype=float) + 1e-300
                points[place].append(rng.choice(visits.invariants, _POINTS, p=size / size.sum()))
        centres = np.zeros((len(NODES), self._kinds, CELLS, 3))
        for place, parts in points.items():
            centres[place] = _k_means(rng.permutation(np.concatenate(parts))[:_POINTS])
        return centres

    def climb(self, field: Field, centres: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """[node, stretch, :]: W_plain, and then ∂W/∂ρ by kind, cell and ρ, per unit of progress."""
        sums = np.zeros((len(NODES), self._kinds, self._stretches * CELLS, 2))
        steps = []
        for work in self._evolution.run(field, rng):
            steps.append(work)
            for place, visits in self._collect():
                spread = centres[place].std(axis=0) + 1e-3
                cell, _ = vq(visits.invariants / spread, centres[place] / spread, False)
                slot = visits.stretch * CELLS + cell
                for k, slopes in enumerate(visits.slopes.T):
                    sums[place][:, k] += np.bincount(slot, slopes, sums.shape[2])
        shape = len(NODES), self._stretches, -1
        plain = np.concatenate(steps)[:-1].reshape(shape).sum(axis=2, keepdims=True)
        slopes = sums.reshape(*sums.shape[:2], *shape[1:]).swapaxes(1, 2).reshape(shape)
        return np.concatenate([plain, slopes], axis=2)[:, 1:] / _CREEP

    def sweep(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator, layers: Layers
    ) -> tuple[np.ndarray, np.ndarray]:
        if not self._rows_per_layer:  # One layer on a short tape counts them.
            one = Sweeps(np.ones(1), np.full(1, self.margin), np.zeros(1, bool))
            probe = self._with_tape(self.layers(np.ones(1), np.ones(1)), 1)
            super().sweep(field, beta, one, rng, probe)
            self._rows_per_layer = int(probe.taped[0])
        layers = self._with_tape(
            layers, self._rows_per_layer * int(np.count_nonzero(layers.amount))
        )
        results = super().sweep(field, beta, sweeps, rng, layers)
        self._file_by_place(layers)
        return results

    def _file_by_place(self, layers: Layers) -> None:
        """The first stretch at each node is left out, since the field still settles there."""
        tape = layers.tape.swapaxes(1, 2).reshape(-1, TAPE_COLUMNS)
        tape = tape[tape[:, ORIGIN] >= 0]
        sweep, kind = np.divmod(tape[:, ORIGIN].astype(int), self._kinds)
        step = np.searchsorted(self._progress, layers.progress - _CREEP / 2000)[sweep]
        node, stretch = np.divmod(step // self._length, self._stretches)
        visits = TapedVisits(tape[:, :SLOPE0], tape[:, [SLOPE0, SLOPE1]], stretch)
        is_settled = stretch > 0
        for own_node in np.flatnonzero(np.bincount(node[is_settled])).tolist():
            for own_kind in range(self._kinds):
                if (chosen := is_settled & (node == own_node) & (kind == own_kind)).any():
                    self._visits[own_node, own_kind].append(visits.where(chosen))

    def _collect(self) -> list[tuple[NodeAndKind, TapedVisits]]:
        """What was taped since the last call."""
        taped = self._visits
        self._visits = defaultdict(list)
        return [
            (place, TapedVisits(*map(np.concatenate, zip(*parts, strict=True))))
            for place, parts in taped.items()
        ]

    def _with_tape(self, layers: Layers, rows: int) -> Layers:
        tape = np.empty((rows, *layers.tape.shape[1:]), layers.tape.dtype)
        return layers._replace(tape=tape, taped=np.zeros(1, np.int64))


def _k_means(points: np.ndarray) -> np.ndarray:
    """Each old centre counts as a point of its cell, so that none is ever empty."""
    spread = points.std(axis=0, dtype=float) + 1e-3
    points = points / spread
    centres = points[:CELLS].copy()
    for _ in range(5):
        cell = vq(points, centres)[0]
        np.add.at(centres, cell, points)
        centres /= 1 + np.bincount(cell, minlength=CELLS)[:, None]
    return np.asarray(centres * spread)
