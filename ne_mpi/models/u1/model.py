"""Two-dimensional U(1) gauge theory, which is solved exactly: S = -β Σ_x k(x) Re Π(x).

k is c on the defect's plaquettes and 1 elsewhere. A field is U[site, μ], and U[x0, x1, μ] packed.
"""

from functools import partialmethod
from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.cache import Kernel, inline
from ne_mpi.kernels.cpu import real_type, width_of
from ne_mpi.kernels.layers import Layers, needs_action
from ne_mpi.kernels.loops import turned
from ne_mpi.kernels.random import seeded
from ne_mpi.models import phases
from ne_mpi.models.batches import HERE, Plan, batches_of, make_plan, sites_at
from ne_mpi.models.known import Known, in_gauge, random_phases, uniform_flux
from ne_mpi.models.lattice import Lattice
from ne_mpi.models.patches import SitePatchwork
from ne_mpi.models.phases import update_link
from ne_mpi.models.protocol import Arrays, Sweeps
from ne_mpi.models.u1.action import defect_action, link_force
from ne_mpi.models.u1.biased import run_with_bias
from ne_mpi.models.u1.layer import layer
from ne_mpi.models.winding import Bias, charge


@inline
def sweep(
    U: np.ndarray,
    plan: Plan,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    n: int,
    backward: bool,
    random: np.ndarray,
) -> None:
    for batch in turned(batches_of(plan, sweeps.margin[n]), backward):
        x, c = sites_at(plan, batch, HERE), sweeps.c[n]
        for mu in turned(range(2), backward):
            force = link_force(U, plan, batch, mu, beta, theta, c)
            update_link(U, x, mu, force, sweeps.heat_bath[n], True, random)


def run_sweeps(
    U: np.ndarray,
    plan: Plan,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    backward: bool,
    random: np.ndarray,
    after: np.ndarray,
) -> None:
    for n in range(len(sweeps.c)):
        sweep(U, plan, beta, theta, sweeps, n, backward, random)
        after[n] = defect_action(U, plan)


def run_with_layers(
    U: np.ndarray,
    plan: Plan,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    layers: Layers,
    random: np.ndarray,
    after: np.ndarray,
) -> None:
    for n in range(len(sweeps.c)):
        if layers.amount[n]:
            layer(U, plan, beta, theta, sweeps, layers, n)
        else:
            sweep(U, plan, beta, theta, sweeps, n, False, random)
        if needs_action(sweeps.c, n):
            after[n] = defect_action(U, plan)


class U1:
    def __init__(self, settings: Settings) -> None:
        self._settings, real = settings, real_type(settings.precision)
        self._dtype = np.result_type(real, np.complex64)
        self._lattice = Lattice(settings)
        self._plan = make_plan(self._lattice, settings.margins, width_of(real))
        self._run_sweeps, self._defect_action = Kernel(run_sweeps), Kernel(defect_action)
        self._run_with_bias, self._charge = Kernel(run_with_bias), Kernel(charge)
        self._run_with_layers = Kernel(run_with_layers)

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
        backward: bool = False,
    ) -> np.ndarray:
        theta, after = self._settings.theta, np.empty(len(sweeps.c))
        self._run_sweeps(
            field, self._plan, float(beta), theta, sweeps, backward, seeded(rng), after
        )
        return after

    sweep_back = partialmethod(sweep, backward=True)

    def sweep_with_bias(
        self, field: np.ndarray, beta: float, sweeps: Sweeps, rng: np.random.Generator, bias: Bias
    ) -> np.ndarray:
        theta, after = self._settings.theta, np.empty(len(sweeps.c))
        self._run_with_bias(field, self._plan, float(beta), theta, sweeps, bias, seeded(rng), after)
        return after

    def charge(self, field: np.ndarray) -> int:
        return int(self._charge(field, self._plan))

    def jump(self, field: np.ndarray, beta: float, sign: int) -> tuple[np.ndarray, float]:
        """The periodic field with ±2π / V more flux through each plaquette, and the rise of S."""
        (L0, _), flux = self._lattice.shape, 2j * np.pi * sign / self._lattice.volume
        x1, x0 = np.divmod(np.arange(self._lattice.volume), L0)
        twist = np.exp(flux * np.column_stack([-L0 * x1 * (x0 == L0 - 1), x0]))
        change = phases.plaquettes(field, self._lattice).sum() * np.expm1(flux)
        rise = -beta * change.real - self._settings.theta / (2 * np.pi) * change.imag
        return (field * twist).astype(self._dtype), float(rise)

    def sweep_with_layers(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        layers: Layers,
    ) -> np.ndarray:
        theta, random, after = self._settings.theta, seeded(rng), np.zeros(len(sweeps.c))
        self._run_with_layers(field, self._plan, float(beta), theta, sweeps, layers, random, after)
        return after

    def patchwork(self) -> SitePatchwork:
        return SitePatchwork(self._settings, self._lattice, rim=1, build=U1)

    def defect_action(self, field: np.ndarray) -> float:
        return float(self._defect_action(field, self._plan))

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

    def pack(self, field: np.ndarray) -> Arrays:
        return {"U": self._lattice.grid(field).copy()}

    def unpack(self, arrays: Arrays) -> np.ndarray:
        return self._lattice.flatten(arrays["U"]).astype(self._dtype, order="C")
