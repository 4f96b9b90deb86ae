"""CP(N-1) as a `Model`. Packed, it is z[x0, x1, component] and U[x0, x1, μ]."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.layers import Layers
from ne_mpi.kernels.samplers import seeded
from ne_mpi.kernels.vectors import real_type, width_of
from ne_mpi.keys.paths import Table
from ne_mpi.lattice.defect import Defect, Sides
from ne_mpi.lattice.protocol import WHOLE, Arrays, ExactField, Sweeps, Swept
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane import links
from ne_mpi.plane.batches import STEPS, make_batches
from ne_mpi.plane.bias import LinkBias, charge
from ne_mpi.plane.cpn import C1, C2, action, observables
from ne_mpi.plane.cpn.field import CPNField, empty_field, empty_scratch, refresh_bonds, spins
from ne_mpi.plane.cpn.lanes import BlocksInLanes
from ne_mpi.plane.cpn.observables import cool
from ne_mpi.plane.cpn.sweeps import defect_sum, run_sweeps, run_sweeps_back, run_tempering
from ne_mpi.plane.cpn.updates import Couplings
from ne_mpi.plane.links import in_gauge, random_phases

# The updates keep z within the span of its neighbours, so a cold start must not be exactly flat.
_COLD_NOISE = 0.05


class CPN:
    """The `Model`. `margins` are those of all the regions that it is to sweep."""

    def __init__(
        self,
        N: int,
        shape: Sides,
        defect: Defect,
        margins: Collection[int],
        theta: float,
        precision: str,
        cooling_steps: int,
        measures_each_step: bool = False,
    ) -> None:
        self._N = N
        self._margins = margins
        self._theta = theta
        self._real = real_type(precision)
        self._cooling_steps = cooling_steps
        self._measures_each_step = measures_each_step
        self._lattice = Lattice(shape, defect, STEPS)
        self._batches = make_batches(self._lattice, margins, width_of(self._real))
        self._cooling_batches = make_batches(self._lattice, (), width_of(self._real), in_order=True)
        one_site = empty_field(1, self._N, self._real)
        self._scratches = empty_scratch(one_site), empty_scratch(one_site)
        self._run_sweeps = Kernel(run_sweeps)
        self._run_sweeps_back = Kernel(run_sweeps_back)
        self._run_tempering = Kernel(run_tempering)
        self._cool = Kernel(cool)
        self._charge = Kernel(charge)
        self._refresh_bonds = Kernel(refresh_bonds)
        self._defect_sum = Kernel(defect_sum)

    def sites(self, margin: int) -> int:
        return len(self._lattice.region(margin))

    def start(self, hot: bool, rng: np.random.Generator) -> CPNField:
        z = rng.standard_normal((*self._lattice.shape, 2 * self._N)).view(complex)
        if not hot:
            z[..., 0] += np.sqrt(2 * self._N) / _COLD_NOISE
        z /= np.linalg.norm(z, axis=-1, keepdims=True)
        U = links.start_links(self._lattice.volume, hot, rng)
        return self.unpack({"z": z, "U": self._lattice.grid(U)})

    def sweep(
        self,
        field: CPNField,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        layers: Layers | None = None,
        bias: LinkBias | None = None,
    ) -> np.ndarray:
        couplings = Couplings.of(self._N, beta, self._theta, self._real)
        after = np.zeros(len(sweeps.c))
        self._run_sweeps(
            field,
            self._batches,
            couplings,
            sweeps,
            bias,
            layers,
            self._scratches,
            seeded(rng),
            after,
        )
        return after

    sweep_with_layers = sweep

    def sweep_back(
        self, field: CPNField, beta: float, sweeps: Sweeps, rng: np.random.Generator
    ) -> np.ndarray:
        couplings = Couplings.of(self._N, beta, self._theta, self._real)
        after = np.zeros(len(sweeps.c))
        self._run_sweeps_back(
            field, self._batches, couplings, sweeps, self._scratches[0], seeded(rng), after
        )
        return after

    def sweep_with_bias(
        self,
        field: CPNField,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        V: Table,
        strength: np.ndarray,
    ) -> Swept:
        bias = LinkBias.of(V, strength, field.U)
        return Swept(self.sweep(field, beta, sweeps, rng, bias=bias), bias.heat)

    def temper(
        self,
        field: CPNField,
        tempering: Tempering,
        rng: np.random.Generator,
        V: Table | None = None,
    ) -> None:
        couplings = Couplings.of(self._N, tempering.beta, self._theta, self._real)
        bias = LinkBias.of(V, tempering.cycle_strength, field.U) if V else None
        self._run_tempering(
            field, self._batches, couplings, tempering, bias, self._scratches[0], seeded(rng)
        )

    temper_with_bias = temper

    def defect_action(self, field: CPNField) -> float:
        return float(-2 * self._N * self._defect_sum(field, self._batches))

    def charge(self, field: CPNField) -> int:
        return int(self._charge(field.U, self._batches))

    def action(self, field: CPNField) -> float:
        return -2 * self._N * action.whole_sum(field, self._lattice)

    def translate(self, field: CPNField, rng: np.random.Generator) -> CPNField:
        source = self._lattice.random_shift(rng)
        moved = empty_field(self._lattice.volume, self._N, self._real)
        for old, new in ((field.z, moved.z), (field.U, moved.U), (field.bonds, moved.bonds)):
            np.take(old, source, axis=0, out=new, mode="clip")
        return moved

    def measure(self, field: CPNField) -> dict[str, Any]:
        mean_term = action.whole_sum(field, self._lattice) / self._lattice.volume
        found: dict[str, Any] = {"energy": 2 * (C1 + C2) - mean_term}
        found |= observables.correlators(field, self._N, self._lattice)
        n_steps = self._cooling_steps
        if not self._measures_each_step:
            return found | self._cooled_charges(field, n_steps)
        history = [self._cooled_charges(field, min(n, 1)) for n in range(n_steps + 1)]
        by_step = {f"{key}_cooling": np.array([h[key] for h in history]) for key in history[0]}
        return found | history[-1] | by_step

    def exact_field(self, rng: np.random.Generator) -> ExactField:
        """The vacuum, in a random gauge."""
        shape = self._lattice.shape
        phase = random_phases(shape, rng)
        z = phase[..., None] * random_phases((self._N,), rng) / np.sqrt(self._N)
        values = {"energy": 0, "Q_plaq": 0, "G0": self._lattice.volume * (1 - 1 / self._N)}
        return ExactField({"z": z, "U": in_gauge(np.ones((*shape, 2)), phase)}, values)

    def copy(self, field: CPNField) -> CPNField:
        new = empty_field(self._lattice.volume, self._N, self._real)
        new.z[:] = field.z
        new.U[:] = field.U
        new.bonds[:] = field.bonds
        return new

    def pack(self, field: CPNField) -> Arrays:
        grid = self._lattice.grid
        return {"z": grid(spins(field, self._N)).copy(), "U": grid(field.U).copy()}

    def unpack(self, arrays: Arrays) -> CPNField:
        field = empty_field(self._lattice.volume, self._N, self._real)
        self._lattice.grid(spins(field, self._N))[:] = arrays["z"]
        self._lattice.grid(field.U)[:] = arrays["U"]
        self._refresh_bonds(field, self._batches, self._lattice.region(WHOLE))
        return field

    def local_blocks(self) -> BlocksInLanes:
        return BlocksInLanes(
            self._lattice, self._batches, self._margins, self._N, self._theta, self._real
        )

    def _cooled_charges(self, field: CPNField, n_steps: int) -> dict[str, float]:
        self._cool(field, self._cooling_batches, n_steps, self._scratches[0])
        densities = links.charge_densities(links.plaquettes(field.U, self._lattice))
        densities["_z"] = observables.spin_charge_density(field, self._N, self._lattice)
        return links.charges(densities, self._lattice)
