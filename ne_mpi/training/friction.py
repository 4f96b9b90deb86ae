"""How the work of slow evolutions depends on the flow, measured once for all flows.

With many steps each layer is close to the identity, and the work of a stretch of steps is linear:

    W = W_plain + Σ_visits ρ(invariants, way) · ∂W/∂ρ

So the field is held at one point of the way after another, while layers with ρ = 0 tape their
slopes. Visits with like invariants are summed in one cell. The covariance of these sums then gives
Var W for any ρ, with the correlation between steps, and no gradient passes through an update.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.cluster.vq import vq

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.layers import TAPED, Layers
from ne_mpi.models.protocol import Field, Flowing, Sweeps
from ne_mpi.sampling.flow import WITH_FLOW, Layered

NODES = np.linspace(0, 1, 17)
"""The points of the way."""
CELLS = 32
"""At each node, for each kind of variable."""
_CREEP = 1e-7  # Of the way in each step: enough to do work, and too little to matter.
_POINTS = 2000  # From which the cells are chosen.
Place = tuple[int, int]
"""A node and a kind."""


def steps_per_stretch(settings: Settings) -> int:
    """Enough to hold most of the correlation between steps."""
    if not (settings.has_defect and settings.schedule == "local"):
        return 3
    period = max(level.every for level in settings.levels if level.every <= 64)
    return -(-32 // period) * period


class Staircase(Layered):
    """An evolution that stays at each node for so many stretches, after one more to settle.

    Its flow must be zero.
    """

    def __init__(self, settings: Settings, model: Flowing, stretches: int) -> None:
        super().__init__(settings, model)
        self._length, self._stretches = steps_per_stretch(settings), stretches + 1
        creep = _CREEP * np.arange(1, self._stretches * self._length + 1)
        self._way = (NODES[:, None] * (1 - 2 * creep[-1]) + creep).ravel()
        stairs = replace(settings, n_step=len(self._way) + 1, friction=(), protocol=(*self._way, 1))
        self._evolution = WITH_FLOW[settings.method](stairs, model)
        self._evolution.layered = self
        self._kinds, self._rows_per_layer = len(self.blank.knots), 0
        self._visits: dict[Place, list[np.ndarray]] = defaultdict(list)

    def choose_cells(self, field: Field, rng: np.random.Generator) -> np.ndarray:
        """Their centres[node, kind, cell, invariant], which crowd where the slopes are large."""
        points: dict[Place, list[np.ndarray]] = defaultdict(list)
        for _ in self._evolution.run(field, rng):
            for place, visits in self._collect():
                size = np.hypot(visits[:, 3], visits[:, 4], dtype=float) + 1e-300
                points[place].append(rng.choice(visits[:, :3], _POINTS, p=size / size.sum()))
        centres = np.zeros((len(NODES), self._kinds, CELLS, 3))
        for place, parts in points.items():
            centres[place] = _k_means(rng.permutation(np.concatenate(parts))[:_POINTS])
        return centres

    def climb(self, field: Field, centres: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """[node, stretch, :]: W_plain, and then ∂W/∂ρ by kind, cell and ρ, per unit of the way."""
        sums, steps = np.zeros((len(NODES), self._kinds, self._stretches * CELLS, 2)), []
        for work in self._evolution.run(field, rng):
            steps.append(work)
            for place, visits in self._collect():
                spread = centres[place].std(axis=0) + 1e-3
                cell = vq(visits[:, :3] / spread, centres[place] / spread, check_finite=False)[0]
                slot = visits[:, 5].astype(int) * CELLS + cell
                for k in range(2):
                    sums[place][:, k] += np.bincount(slot, visits[:, 3 + k], sums.shape[2])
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
        visits = layers.tape.swapaxes(1, 2).reshape(-1, TAPED)
        visits = visits[visits[:, 5] >= 0]
        sweep, kind = np.divmod(visits[:, 5].astype(int), self._kinds)
        step = np.searchsorted(self._way, layers.way - _CREEP / 2000)
        node, stretch = np.divmod(step // self._length, self._stretches)
        visits[:, 5] = stretch[sweep]
        place = np.where(stretch > 0, node + 1, 0)[sweep] * self._kinds + kind - self._kinds
        for found in np.flatnonzero(np.bincount(place[place >= 0])).tolist():
            self._visits[divmod(found, self._kinds)].append(visits[place == found])
        return results

    def _collect(self) -> list[tuple[Place, np.ndarray]]:
        """What was taped since the last call, with the stretch in the last column."""
        taped, self._visits = self._visits, defaultdict(list)
        return [(place, np.concatenate(parts)) for place, parts in taped.items()]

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
