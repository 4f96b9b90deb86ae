"""SU(N) as a `Model`. Its field is a `GaugeField`, and packed it is that field's `to_array`."""

from functools import cached_property, partialmethod
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.gauge.defects import DefectSweeper
from ne_mpi.gauge.field import GaugeField
from ne_mpi.gauge.geometry import GaugeGeometry
from ne_mpi.gauge.patches import PatchesInLanes
from ne_mpi.gauge.regions import count_sites
from ne_mpi.gauge.twist import translated
from ne_mpi.kernels.layers import Layers
from ne_mpi.kernels.samplers import seeded
from ne_mpi.kernels.vectors import real_type
from ne_mpi.lattice.protocol import WHOLE, Arrays, ExactField, Sweeps
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.models.sun import measuring
from ne_mpi.models.sun.biasing import sweep_with_tests
from ne_mpi.models.sun.exact_fields import exact_field
from ne_mpi.models.sun.measurement import CooledBias, GaugeMeasurement
from ne_mpi.models.sun.theory import GaugeTheory


class SUN:
    PROVISIONAL = ("Q",)
    """Q = round(α Q_clover) needs the α of the whole run. `measure` uses α = 1, for pilots."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._theory = setup.section(GaugeTheory)
        self._keys = setup.section(GaugeMeasurement)
        self._action = self._theory.gauge_action
        real = real_type(setup.sampling.precision)
        self.geometry = GaugeGeometry.for_sweeps(self._action, real, setup.defect)
        self._margins = set() if setup.method.has_patches else set(setup.method.margins)
        self._sites = {
            margin: count_sites(setup.defect, margin, self._theory.shape)
            for margin in {WHOLE, *self._margins}
        }

    @cached_property
    def sweeper(self) -> DefectSweeper:
        return DefectSweeper(self._action, self.geometry, self._margins)

    @property
    def streams(self) -> int:
        return self.sweeper.n_streams

    def sites(self, margin: int) -> int:
        return self._sites[margin]

    def start(self, hot: bool, rng: np.random.Generator) -> GaugeField:
        field = GaugeField.cold_on(self.geometry)
        if hot:
            self.sweep(field, 0.0, Sweeps(np.ones(2), np.full(2, WHOLE), np.ones(2, bool)), rng)
        return field

    def sweep(
        self,
        field: GaugeField,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        layers: Layers | None = None,
        backward: bool = False,
    ) -> np.ndarray:
        random = seeded(rng, self.streams)
        return self.sweeper.sweep(field.data, beta, sweeps, backward, random, layers)

    sweep_back = partialmethod(sweep, backward=True)
    sweep_with_layers = sweep
    sweep_with_bias = sweep_with_tests

    def temper(self, field: GaugeField, tempering: Tempering, rng: np.random.Generator) -> None:
        self.sweeper.temper(field.data, tempering, seeded(rng, self.streams))

    def local_blocks(self) -> PatchesInLanes:
        return PatchesInLanes(self._action, self.geometry.layout, self._setup.method.margins)

    def charge(self, field: GaugeField) -> float:
        return field.cooled(self._setup.section(CooledBias).bias_cooling).charge()

    def defect_action(self, field: GaugeField) -> float:
        return float(self.sweeper.in_place.defect_action(field.data).sum())

    def action(self, field: GaugeField) -> float:
        return field.action(self._action.c1)

    def translate(self, field: GaugeField, rng: np.random.Generator) -> GaugeField:
        shift = rng.integers(field.shape)
        moved = translated(self._action, self.geometry.layout, field.data, shift)
        return GaugeField(self.geometry, moved)

    def measure_scales(self, field: GaugeField, index: int) -> dict[str, Any]:
        return measuring.scales_beside_cooling(field, self._keys, index)

    def measure(self, field: GaugeField) -> dict[str, Any]:
        found = measuring.measure(field, self._keys, wants_bare_charge=bool(self._theory.theta))
        offset = self._theory.charge_offset
        nearest = offset + np.rint(found["Q_clover"] - offset)
        return found | {"Q": found["Q_clover"] if self._theory.is_open else nearest}

    def exact_field(self, rng: np.random.Generator) -> ExactField:
        return exact_field(self._theory, rng)

    def copy(self, field: GaugeField) -> GaugeField:
        return field.copy()

    def pack(self, field: GaugeField) -> Arrays:
        return {"U": field.to_array()}

    def unpack(self, arrays: Arrays) -> GaugeField:
        return GaugeField(self.geometry, self.geometry.layout.from_array(arrays["U"]))


MODEL = SUN
