"""SU(N) as a `Model`. Packed, it is U[x0, x1, x2, x3, μ, row, column]."""

from dataclasses import replace
from functools import cached_property, partialmethod
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.kernels.cpu import real_type
from ne_mpi.kernels.layers import Layers
from ne_mpi.kernels.random import seeded
from ne_mpi.lattice.protocol import WHOLE, Arrays, Known, Sweeps
from ne_mpi.lattice.torus import Lattice
from ne_mpi.models.sun.aside import Aside
from ne_mpi.models.sun.bias import CooledBias
from ne_mpi.models.sun.biasing import sweep_with_tests
from ne_mpi.models.sun.known import known_field
from ne_mpi.models.sun.layout import Layout
from ne_mpi.models.sun.measure import Meter, flow_times
from ne_mpi.models.sun.measurement import GaugeMeasurement
from ne_mpi.models.sun.patchwork import LanePatchwork
from ne_mpi.models.sun.regions import count_sites
from ne_mpi.models.sun.stepper import BlockStepper
from ne_mpi.models.sun.sweeper import Sweeper
from ne_mpi.models.sun.theory import GaugeTheory
from ne_mpi.models.sun.twist import centre_phases, turn_links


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
        self._margins_aside = [] if same else sorted(margins)
        self._asides: dict[int, Aside] = {}
        self._aside = self._aside_up_to(max(margins)) if self._margins_aside else None
        self.streams = max(
            self._sweeper.n_streams, self._aside.sweeper.n_streams if self._aside else 0
        )
        self._meter = Meter(theory, setup.section(GaugeMeasurement), layout, self._cool)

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
        backward: bool = False,
    ) -> np.ndarray:
        after = [np.zeros((0, self._layout.width))]
        random = seeded(rng, self.streams)
        is_aside = (sweeps.margin != WHOLE) & bool(self._aside)
        firsts = np.flatnonzero(np.diff(is_aside, prepend=~is_aside[:1])).tolist()
        for first, end in zip(firsts, [*firsts[1:], len(is_aside)], strict=False):
            part = Sweeps(*(column[first:end] for column in sweeps))
            own_layers = layers and layers.skipping(first)
            if is_aside[first]:
                aside = self._aside_up_to(int(part.margin.max()))
                block = aside.cut(field)
                after.append(aside.sweeper.sweep(block, beta, part, backward, random, own_layers))
                aside.paste(field, block)
            else:
                after.append(self._sweeper.sweep(field, beta, part, backward, random, own_layers))
        return np.concatenate(after).sum(axis=1)

    sweep_back = partialmethod(sweep, backward=True)
    sweep_with_layers = sweep
    sweep_with_bias = sweep_with_tests

    def stepper(self, field: np.ndarray, beta: float, rng: np.random.Generator) -> BlockStepper:
        return BlockStepper(field, beta, seeded(rng, self.streams), self._sweeper, self._aside)

    def charge(self, field: np.ndarray) -> float:
        cooled = self.copy(field)
        self._cool(cooled, self._setup.section(CooledBias).bias_cooling)
        return self._meter.observables.charge(cooled)

    def patchwork(self) -> LanePatchwork:
        return LanePatchwork(self._setup, self._layout)

    def defect_action(self, field: np.ndarray) -> float:
        return float(self._sweeper.defect_action(field).sum())

    def action(self, field: np.ndarray) -> float:
        return self._meter.observables.action(field)

    def translate(self, field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        layout = self._layout
        moved = layout.empty()
        shift = rng.integers(self._lattice.shape)
        taken = layout.slots[self._lattice.shifted(shift)[layout.sites]]
        layout.copy(field, taken, moved, np.arange(taken.size))
        if self._theory.is_twisted:
            x = self._lattice.coordinates(layout.sites)
            turn_links(moved, centre_phases(self._theory, x, (shift - 1) % self._lattice.shape))
        return moved

    def measure(self, field: np.ndarray) -> dict[str, Any]:
        found = self._meter.measure(field)
        offset = self._theory.charge_offset
        nearest = offset + np.rint(found["Q_clover"] - offset)
        return found | {"Q": found["Q_clover"] if self._theory.is_open else nearest}

    def flow(self, field: np.ndarray, time: float) -> None:
        """The gradient flow in place, by the same steps as in a measurement."""
        for _ in self._meter.smoother.flow(field, flow_times(time)):
            pass

    def known(self, rng: np.random.Generator) -> Known:
        return known_field(self._theory, rng)

    def copy(self, field: np.ndarray) -> np.ndarray:
        return self._layout.duplicate(field)

    def pack(self, field: np.ndarray) -> Arrays:
        return {"U": self._layout.to_array(field)}

    def unpack(self, arrays: Arrays) -> np.ndarray:
        return self._layout.from_array(arrays["U"])

    def _aside_up_to(self, widest: int) -> Aside:
        if widest not in self._asides:
            margins = [margin for margin in self._margins_aside if margin <= widest]
            self._asides[widest] = Aside(self._theory, self._layout, margins)
        return self._asides[widest]

    def _cool(self, field: np.ndarray, n_steps: int) -> None:
        self._cooler.cool(field, n_steps)

    @cached_property
    def _cooler(self) -> Sweeper:
        """Cooling lowers Wilson's action, whatever action has made the field."""
        wilson = replace(self._theory, action="wilson", theta=0.0)
        return self._sweeper if wilson == self._theory else Sweeper(wilson, self._layout, [WHOLE])


MODEL = SUN
