"""Two-dimensional U(1) gauge theory, which is solved exactly: S = -β Σ_x k(x) Re Π(x).

k is c on the defect's plaquettes and 1 elsewhere. A field is U[site, μ], and U[x0, x1, μ] packed.
"""

from functools import partialmethod
from typing import Any

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.cpu import real_type, width_of
from ne_mpi.kernels.layers import Layers
from ne_mpi.kernels.random import seeded
from ne_mpi.keys.potential import Table
from ne_mpi.lattice.patches import SitePatchwork
from ne_mpi.lattice.protocol import Arrays, Known, Sweeps, Swept
from ne_mpi.models.plane import patches_of, phases
from ne_mpi.models.plane.batches import make_batches, plane_lattice
from ne_mpi.models.plane.known import in_gauge, random_phases, uniform_flux
from ne_mpi.models.plane.winding import Winding, charge
from ne_mpi.models.u1.action import defect_action
from ne_mpi.models.u1.sweeps import run_sweeps


class U1:
    def __init__(self, setup: Setup) -> None:
        real = real_type(setup.sampling.precision)
        self._setup = setup
        self._dtype = np.result_type(real, np.complex64)
        self._lattice = plane_lattice(setup.theory, setup.theory.shape, setup.defect)
        self._batches = make_batches(self._lattice, setup.method.margins, width_of(real))
        self._run_sweeps = Kernel(run_sweeps)
        self._defect_action = Kernel(defect_action)
        self._charge = Kernel(charge)

    def sites(self, margin: int) -> int:
        return len(self._lattice.region(margin))

    def start(self, hot: bool, rng: np.random.Generator) -> np.ndarray:
        return phases.start_links(self._lattice.volume, hot, rng).astype(self._dtype)

    def sweep(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        layers: Layers | None = None,
        bias: Winding | None = None,
        backward: bool = False,
    ) -> np.ndarray:
        couplings = float(beta), self._setup.theory.theta
        after = np.zeros(len(sweeps.c))
        self._run_sweeps(
            field, self._batches, *couplings, sweeps, backward, bias, layers, seeded(rng), after
        )
        return after

    sweep_back = partialmethod(sweep, backward=True)
    sweep_with_layers = sweep

    def sweep_with_bias(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        V: Table,
        strength: np.ndarray,
    ) -> Swept:
        bias = Winding.of(V, strength, field)
        return Swept(self.sweep(field, beta, sweeps, rng, bias=bias), bias.heat)

    def charge(self, field: np.ndarray) -> int:
        return int(self._charge(field, self._batches))

    def jump(self, field: np.ndarray, beta: float, sign: int) -> tuple[np.ndarray, float]:
        """The periodic field with ±2π / V more flux through each plaquette, and the rise of S."""
        L0, _ = self._lattice.shape
        flux = 2j * np.pi * sign / self._lattice.volume
        x1, x0 = np.divmod(np.arange(self._lattice.volume), L0)
        twist = np.exp(flux * np.column_stack([-L0 * x1 * (x0 == L0 - 1), x0]))
        change = phases.plaquettes(field, self._lattice).sum() * np.expm1(flux)
        rise = -beta * change.real - self._setup.theory.theta / (2 * np.pi) * change.imag
        return (field * twist).astype(self._dtype), float(rise)

    def patchwork(self) -> SitePatchwork:
        setup = self._setup
        patches = patches_of(setup.theory, setup.defect, max(setup.method.margins))
        return SitePatchwork(patches, U1(setup.changed(L=patches.shape)))

    def defect_action(self, field: np.ndarray) -> float:
        return float(self._defect_action(field, self._batches))

    def action(self, field: np.ndarray) -> float:
        return float(-phases.plaquettes(field, self._lattice).real.sum())

    def translate(self, field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(field[self._lattice.random_shift(rng)])

    def measure(self, field: np.ndarray) -> dict[str, Any]:
        plaquettes = phases.plaquettes(field, self._lattice)
        mean = plaquettes.real.mean()
        charges = phases.charges(phases.charge_densities(plaquettes), self._lattice)
        return {"energy": 1 - mean, "plaquette": mean} | charges

    def known(self, rng: np.random.Generator) -> Known:
        """One quantum of flux, spread evenly."""
        shape = self._lattice.shape
        U = in_gauge(np.exp(1j * uniform_flux(*shape)), random_phases(shape, rng))
        return Known({"U": U}, {"plaquette": np.cos(2 * np.pi / self._lattice.volume), "Q": 1})

    def copy(self, field: np.ndarray) -> np.ndarray:
        return field.copy()

    def pack(self, field: np.ndarray) -> Arrays:
        return {"U": self._lattice.grid(field).copy()}

    def unpack(self, arrays: Arrays) -> np.ndarray:
        return self._lattice.flatten(arrays["U"]).astype(self._dtype, order="C")


MODEL = U1
