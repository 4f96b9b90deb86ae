"""CP(N-1) as a `Model`. Packed, it is z[x0, x1, component] and U[x0, x1, μ]."""

from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.cpu import real_type, width_of
from ne_mpi.kernels.layers import Layers
from ne_mpi.kernels.random import seeded
from ne_mpi.models import phases
from ne_mpi.models.batches import make_plan
from ne_mpi.models.cpn import action, observables
from ne_mpi.models.cpn.biased import run_with_bias
from ne_mpi.models.cpn.cooling import cool
from ne_mpi.models.cpn.field import Field, empty_field, empty_scratch, refresh_bonds, spins
from ne_mpi.models.cpn.layer import run_with_layers
from ne_mpi.models.cpn.patchwork import LanePatchwork
from ne_mpi.models.cpn.sweeps import defect_sum, run_sweeps
from ne_mpi.models.cpn.updates import Theory
from ne_mpi.models.known import Known, in_gauge, random_phases
from ne_mpi.models.lattice import Lattice
from ne_mpi.models.protocol import WHOLE, Arrays, Sweeps
from ne_mpi.models.winding import Bias, charge

# The updates keep z within the span of its neighbours, so a cold start must not be exactly flat.
_COLD_NOISE = 0.05


class CPN:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._N = settings, settings.N
        self._real = real_type(settings.precision)
        self._lattice = Lattice(settings)
        self._plan = make_plan(self._lattice, settings.margins, width_of(self._real))
        self._cooling_plan = make_plan(self._lattice, (), width_of(self._real), in_order=True)
        self._scratch = empty_scratch(empty_field(1, self._N, self._real))
        self._run_sweeps, self._cool = Kernel(run_sweeps), Kernel(cool)
        self._run_with_bias, self._charge = Kernel(run_with_bias), Kernel(charge)
        self._refresh_bonds = Kernel(refresh_bonds)
        self._defect_sum = Kernel(defect_sum)
        self._run_with_layers = Kernel(run_with_layers)
        self._pulls = empty_scratch(empty_field(1, self._N, self._real))

    def sites(self, margin: int) -> int:
        return len(self._lattice.region(margin))

    def start(self, hot: bool, rng: np.random.Generator) -> Field:
        z = rng.standard_normal((*self._lattice.shape, 2 * self._N)).view(complex)
        if not hot:
            z[..., 0] += np.sqrt(2 * self._N) / _COLD_NOISE
        z /= np.linalg.norm(z, axis=-1, keepdims=True)
        U = phases.start_links(self._lattice.volume, hot, rng)
        return self.unpack({"z": z, "U": self._lattice.grid(U)})

    def sweep(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator
    ) -> np.ndarray:
        theory = Theory.of(self._settings, beta)
        random, after = seeded(rng), np.empty(len(sweeps.c))
        self._run_sweeps(field, self._plan, theory, sweeps, self._scratch, random, after)
        return after

    def sweep_with_layers(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator, layers: Layers
    ) -> np.ndarray:
        theory, room = Theory.of(self._settings, beta), (self._scratch, self._pulls)
        random, after = seeded(rng), np.zeros(len(sweeps.c))
        self._run_with_layers(field, self._plan, theory, sweeps, layers, room, random, after)
        return after

    def defect_action(self, field: Field) -> float:
        return float(-2 * self._N * self._defect_sum(field, self._plan))

    def sweep_with_bias(
        self, field: Field, beta: float, sweeps: Sweeps, rng: np.random.Generator, bias: Bias
    ) -> np.ndarray:
        theory = Theory.of(self._settings, beta)
        random, after = seeded(rng), np.empty(len(sweeps.c))
        self._run_with_bias(field, self._plan, theory, sweeps, bias, self._scratch, random, after)
        return after

    def charge(self, field: Field) -> int:
        return int(self._charge(field.U, self._plan))

    def action(self, field: Field) -> float:
        return -2 * self._N * action.whole_sum(field, self._lattice)

    def translate(self, field: Field, rng: np.random.Generator) -> Field:
        source = self._lattice.random_shift(rng)
        moved = empty_field(self._lattice.volume, self._N, self._real)
        for old, new in ((field.z, moved.z), (field.U, moved.U), (field.bonds, moved.bonds)):
            np.take(old, source, axis=0, out=new, mode="clip")
        return moved

    def measure(self, field: Field) -> dict[str, Any]:
        mean_term = action.whole_sum(field, self._lattice) / self._lattice.volume
        found: dict[str, Any] = {"energy": 2 * (action.C1 + action.C2) - mean_term}
        found |= observables.correlators(field, self._N, self._lattice)
        n_steps = self._settings.cooling_steps
        if "cooling" not in self._settings.save:
            return found | self._cooled_charges(field, n_steps)
        history = [self._cooled_charges(field, min(n, 1)) for n in range(n_steps + 1)]
        by_step = {f"{key}_cooling": np.array([h[key] for h in history]) for key in history[0]}
        return found | history[-1] | by_step

    def known(self, rng: np.random.Generator) -> Known:
        """The vacuum, in a random gauge."""
        shape = self._lattice.shape
        phase = random_phases(shape, rng)
        z = phase[..., None] * random_phases((self._N,), rng) / np.sqrt(self._N)
        values = {"energy": 0, "Q_plaq": 0, "G0": self._lattice.volume * (1 - 1 / self._N)}
        return Known({"z": z, "U": in_gauge(np.ones((*shape, 2)), phase)}, values)

    def pack(self, field: Field) -> Arrays:
        grid = self._lattice.grid
        return {"z": grid(spins(field, self._N)).copy(), "U": grid(field.U).copy()}

    def unpack(self, arrays: Arrays) -> Field:
        field = empty_field(self._lattice.volume, self._N, self._real)
        self._lattice.grid(spins(field, self._N))[:] = arrays["z"]
        self._lattice.grid(field.U)[:] = arrays["U"]
        self._refresh_bonds(field, self._plan, self._lattice.region(WHOLE))
        return field

    def patchwork(self) -> LanePatchwork:
        return LanePatchwork(self._settings, self._lattice, self._plan)

    def _cooled_charges(self, field: Field, n_steps: int) -> dict[str, float]:
        self._cool(field, self._cooling_plan, n_steps, self._scratch)
        densities = phases.charge_densities(phases.plaquettes(field.U, self._lattice))
        densities["_z"] = observables.spin_charge_density(field, self._N, self._lattice)
        return phases.charges(densities, self._lattice)
