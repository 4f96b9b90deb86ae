"""SU(N) as a `Model`. Packed, it is U[x0, x1, x2, x3, μ, row, column]."""

from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.cpu import real_type
from ne_mpi.kernels.layers import Layers
from ne_mpi.kernels.random import seeded
from ne_mpi.models.known import Known
from ne_mpi.models.lattice import Lattice
from ne_mpi.models.protocol import WHOLE, Arrays, Sweeps
from ne_mpi.models.sun.known import constant_field
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.observables import Observables, flow_times
from ne_mpi.models.sun.patchwork import LanePatchwork
from ne_mpi.models.sun.plan import count_sites
from ne_mpi.models.sun.sweeper import Sweeper
from ne_mpi.models.sun.sweeps import COOL, HEAT_BATH


class SUN:
    PROVISIONAL = ("Q",)
    """Q = round(α Q_clover) needs the α of the whole run. `measure` takes 1, for pilot runs."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lattice = lattice = Lattice(settings, dimensions=4, steps=(1, -1))
        self._layout = layout = Layout.in_blocks(lattice, settings.N, real_type(settings.precision))
        margins = set() if settings.method == "ncmc" else settings.margins
        self._sites = {margin: count_sites(lattice, margin) for margin in {WHOLE, *margins}}
        # Regions fill the lanes only if every block has the same defects. Or else they are copied.
        same = (lattice.defect[layout.sites] == lattice.defect[layout.sites[:, :1]]).all()
        self._sweeper = Sweeper(layout, self._sites if same else [WHOLE])
        self._aside = None
        if margins and not same:
            block = layout.only(lattice.region(max(1, *margins)))
            self._aside = Sweeper(block, margins)
        self.streams = max(sweeper.n_streams for sweeper in (self._sweeper, self._aside) if sweeper)
        self._observables = Observables(layout)

    def sites(self, margin: int) -> int:
        return self._sites[margin]

    def start(self, hot: bool, rng: np.random.Generator) -> np.ndarray:
        field, identity = self._layout.empty(), np.eye(self._settings.N, dtype=complex)
        field[:] = np.tile(identity.view(float).ravel(), 4)[:, None]
        if hot:
            self.sweep(field, 0.0, _whole_sweeps(HEAT_BATH, 2), rng)
        return field

    def sweep(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        layers: Layers | None = None,
    ) -> np.ndarray:
        after, is_aside = [], (sweeps.margin != WHOLE) & bool(self._aside)
        random = seeded(rng, self.streams)
        for own in np.split(np.arange(len(sweeps.c)), np.flatnonzero(np.diff(is_aside)) + 1):
            part = Sweeps(*(column[own] for column in sweeps))
            rest = layers and layers.skipping(own[0])
            if self._aside and is_aside[own[0]]:
                block = self._aside.layout.empty()
                slots, rows = self._layout.slots[self._aside.layout.sites], np.arange(len(block))
                self._layout.copy(field, slots, block, rows)
                after.append(self._aside.sweep(block, beta, part, False, random, rest)[1:])
                self._layout.copy(block, rows, field, slots)
            else:
                after.append(self._sweeper.sweep(field, beta, part, False, random, rest)[1:])
        return np.concatenate(after).sum(axis=1)

    sweep_with_layers = sweep

    def patchwork(self) -> LanePatchwork:
        return LanePatchwork(self._settings, self._layout)

    def defect_action(self, field: np.ndarray) -> float:
        return float(self._cool(field, 0).sum())

    def action(self, field: np.ndarray) -> float:
        return -6 * self._lattice.volume * self._observables.plaquette(field)

    def translate(self, field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        layout, moved = self._layout, self._layout.empty()
        taken = layout.slots[self._lattice.random_shift(rng)[layout.sites]]
        layout.copy(field, taken, moved, np.arange(taken.size))
        return moved

    def measure(self, field: np.ndarray) -> dict[str, Any]:
        plaquette, loop = self._observables.plaquette(field), self._observables.polyakov(field)
        found = {"energy": 1 - plaquette, "plaquette": plaquette}
        found |= {"polyakov": loop.real, "polyakov_im": loop.imag, "polyakov_abs": abs(loop)}
        found |= self._flowed(field) if self._settings.gradient_flow else self._cooled(field)
        return found | {"Q": np.rint(found["Q_clover"])}

    def known(self, rng: np.random.Generator) -> Known:
        return constant_field(self._lattice.shape, self._settings.N, rng)

    def pack(self, field: np.ndarray) -> Arrays:
        return {"U": self._layout.to_array(field)}

    def unpack(self, arrays: Arrays) -> np.ndarray:
        return self._layout.from_array(arrays["U"])

    def _cool(self, field: np.ndarray, n_steps: int) -> np.ndarray:
        unused = seeded(np.random.default_rng(0), self.streams)
        return self._sweeper.sweep(field, 0.0, _whole_sweeps(COOL, n_steps), False, unused)

    def _cooled(self, field: np.ndarray) -> dict[str, Any]:
        def cool(n_steps: int) -> dict[str, float]:
            self._cool(field, n_steps)
            return self._observables.clover(field)

        if "cooling" not in self._settings.save:
            return cool(self._settings.cooling_steps)
        history = [cool(min(n, 1)) for n in range(self._settings.cooling_steps + 1)]
        by_step = {f"{key}_cooling": np.array([h[key] for h in history]) for key in history[0]}
        return history[-1] | by_step

    def _flowed(self, field: np.ndarray) -> dict[str, Any]:
        times = flow_times(self._settings.gradient_flow)
        history = [self._observables.clover(field) for _ in self._observables.flow(field, times)]
        by_time = {f"{x}_flow": np.array([h[f"{x}_clover"] for h in history]) for x in "EQ"}
        return history[-1] | by_time


def _whole_sweeps(kind: int, count: int) -> Sweeps:
    return Sweeps(np.ones(count), np.full(count, WHOLE), np.full(count, kind))
