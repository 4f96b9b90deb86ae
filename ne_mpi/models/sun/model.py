"""SU(N) as a `Model`. Packed, it is U[x0, x1, x2, x3, μ, row, column]."""

from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.kernels.cpu import real_type
from ne_mpi.kernels.layers import Layers
from ne_mpi.kernels.random import seeded
from ne_mpi.lattice.protocol import WHOLE, Arrays, Known, Sweeps
from ne_mpi.lattice.torus import Lattice
from ne_mpi.models.sun.known import constant_field
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.observables import Observables, flow_times
from ne_mpi.models.sun.patchwork import LanePatchwork
from ne_mpi.models.sun.regions import count_sites, touched_margin
from ne_mpi.models.sun.sweeper import Sweeper
from ne_mpi.models.sun.theory import GaugeTheory


class SUN:
    PROVISIONAL = ("Q",)
    """Q = round(α Q_clover) needs the α of the whole run. `measure` takes 1, for pilot runs."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._theory = theory = setup.section(GaugeTheory)
        self._lattice = lattice = Lattice(theory.shape, setup.defect)
        real = real_type(setup.sampling.precision)
        self._layout = layout = Layout.in_blocks(lattice, theory.N, real, theory.reach)
        margins = set() if setup.method.has_patches else setup.method.margins
        self._sites = {m: count_sites(setup.defect, m, theory.shape) for m in {WHOLE, *margins}}
        # Regions fill the lanes only if every block has the same defects. Or else they are copied.
        same = (lattice.in_defect[layout.sites] == lattice.in_defect[layout.sites[:, :1]]).all()
        self._sweeper = Sweeper(theory, layout, self._sites if same else [WHOLE])
        self._aside = None
        if margins and not same:
            block = layout.only(lattice.region(touched_margin(max(margins)), rim=theory.reach))
            self._aside = Sweeper(theory, block, margins)
        self.streams = max(sweeper.n_streams for sweeper in (self._sweeper, self._aside) if sweeper)
        self._observables = Observables(layout)

    def sites(self, margin: int) -> int:
        return self._sites[margin]

    def start(self, hot: bool, rng: np.random.Generator) -> np.ndarray:
        field = self._layout.empty()
        identity = np.eye(self._theory.N, dtype=complex)
        field[:] = np.tile(identity.view(float).ravel(), 4)[:, None]
        if hot:
            self.sweep(field, 0.0, Sweeps(np.ones(2), np.full(2, WHOLE), np.ones(2, bool)), rng)
        return field

    def sweep(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        layers: Layers | None = None,
    ) -> np.ndarray:
        after = []
        is_aside = (sweeps.margin != WHOLE) & bool(self._aside)
        random = seeded(rng, self.streams)
        for own in np.split(np.arange(len(sweeps.c)), np.flatnonzero(np.diff(is_aside)) + 1):
            part = Sweeps(*(column[own] for column in sweeps))
            rest = layers and layers.skipping(own[0])
            if self._aside and is_aside[own[0]]:
                block = self._aside.layout.empty()
                slots = self._layout.slots[self._aside.layout.sites]
                rows = np.arange(len(block))
                self._layout.copy(field, slots, block, rows)
                after.append(self._aside.sweep(block, beta, part, False, random, rest))
                self._layout.copy(block, rows, field, slots)
            else:
                after.append(self._sweeper.sweep(field, beta, part, False, random, rest))
        return np.concatenate(after).sum(axis=1)

    sweep_with_layers = sweep

    def patchwork(self) -> LanePatchwork:
        return LanePatchwork(self._setup, self._layout)

    def defect_action(self, field: np.ndarray) -> float:
        return float(self._sweeper.defect_action(field).sum())

    def action(self, field: np.ndarray) -> float:
        return -6 * self._lattice.volume * self._observables.plaquette(field)

    def translate(self, field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        layout = self._layout
        moved = self._layout.empty()
        taken = layout.slots[self._lattice.random_shift(rng)[layout.sites]]
        layout.copy(field, taken, moved, np.arange(taken.size))
        return moved

    def measure(self, field: np.ndarray) -> dict[str, Any]:
        plaquette = self._observables.plaquette(field)
        loop = self._observables.polyakov(field)
        found = {"energy": 1 - plaquette, "plaquette": plaquette}
        found |= {"polyakov": loop.real, "polyakov_im": loop.imag, "polyakov_abs": abs(loop)}
        found |= (
            self._flowed(field) if self._setup.measurement.gradient_flow else self._cooled(field)
        )
        return found | {"Q": np.rint(found["Q_clover"])}

    def known(self, rng: np.random.Generator) -> Known:
        return constant_field(self._lattice.shape, self._theory.N, rng)

    def pack(self, field: np.ndarray) -> Arrays:
        return {"U": self._layout.to_array(field)}

    def unpack(self, arrays: Arrays) -> np.ndarray:
        return self._layout.from_array(arrays["U"])

    def _cooled(self, field: np.ndarray) -> dict[str, Any]:
        def cool(n_steps: int) -> dict[str, float]:
            self._sweeper.cool(field, n_steps)
            return self._observables.clover(field)

        if "cooling" not in self._setup.measurement.save:
            return cool(self._setup.measurement.cooling_steps)
        history = [cool(min(n, 1)) for n in range(self._setup.measurement.cooling_steps + 1)]
        by_step = {f"{key}_cooling": np.array([h[key] for h in history]) for key in history[0]}
        return history[-1] | by_step

    def _flowed(self, field: np.ndarray) -> dict[str, Any]:
        times = flow_times(self._setup.measurement.gradient_flow)
        history = [self._observables.clover(field) for _ in self._observables.flow(field, times)]
        by_time = {f"{x}_flow": np.array([h[f"{x}_clover"] for h in history]) for x in "EQ"}
        return history[-1] | by_time


MODEL = SUN
