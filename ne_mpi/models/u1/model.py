"""Two-dimensional U(1) gauge theory, which is solved exactly: S = -β Σ_x k(x) Re Π(x).

k is c on the defect's plaquettes and 1 elsewhere. A field is U[site, μ], and U[x0, x1, μ] packed.
"""

from typing import Any

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.cache import Kernel, inline
from ne_mpi.kernels.random import Random
from ne_mpi.models import gauge
from ne_mpi.models.batches import Plan, batches_of, coupling, make_plan, sites_at
from ne_mpi.models.gauge import staples, theta_force, update_link
from ne_mpi.models.lattice import DOWN, HERE, UP, Lattice
from ne_mpi.models.protocol import Arrays, Sweeps


@inline
def defect_action(U: np.ndarray, plan: Plan) -> float:
    total = 0.0
    for x in plan.defect_sites:
        up0, up1 = plan.neighbours[x, UP], plan.neighbours[x, UP + 1]
        total -= (U[x, 0] * U[up0, 1] * np.conj(U[up1, 0] * U[x, 1])).real
    return total


def run_sweeps(
    U: np.ndarray,
    plan: Plan,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    random: np.ndarray,
    after: np.ndarray,
) -> None:
    for n in range(len(sweeps.c)):
        for batch in batches_of(plan, sweeps.margin[n]):
            x, c = sites_at(plan, batch, HERE), sweeps.c[n]
            for mu in (0, 1):
                upper, lower = staples(U, plan, batch, mu)
                force = beta * coupling(plan, batch, HERE, c) * upper
                force = force + beta * coupling(plan, batch, DOWN + 1 - mu, c) * lower
                force = force + theta_force(upper, lower, mu, theta)
                update_link(U, x, mu, force, sweeps.heat_bath[n], random)
        after[n] = defect_action(U, plan)


class U1:
    def __init__(self, settings: Settings) -> None:
        self._theta = settings.theta
        self._dtype = np.complex64 if settings.precision == "single" else np.complex128
        self._lattice = Lattice(settings)
        self._plan = make_plan(self._lattice, settings.margins)
        self._random = Random()
        self._run_sweeps, self._defect_action = Kernel(run_sweeps), Kernel(defect_action)

    def sites(self, margin: int) -> int:
        return len(self._lattice.region(margin))

    def start(self, hot: bool, rng: np.random.Generator) -> np.ndarray:
        return gauge.start_links(self._lattice.volume, hot, rng).astype(self._dtype)

    def sweep(
        self, field: np.ndarray, beta: float, sweeps: Sweeps, rng: np.random.Generator
    ) -> np.ndarray:
        random, after = self._random.seeded(rng), np.empty(len(sweeps.c))
        self._run_sweeps(field, self._plan, float(beta), self._theta, sweeps, random, after)
        return after

    def defect_action(self, field: np.ndarray) -> float:
        return float(self._defect_action(field, self._plan))

    def action(self, field: np.ndarray) -> float:
        return float(-gauge.plaquettes(field, self._lattice).real.sum())

    def translate(self, field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(field[self._lattice.random_shift(rng)])

    def measure(self, field: np.ndarray) -> dict[str, Any]:
        plaquettes = gauge.plaquettes(field, self._lattice)
        mean = plaquettes.real.mean()
        charges = gauge.charges(gauge.charge_densities(plaquettes), self._lattice)
        return {"energy": 1 - mean, "plaquette": mean} | charges

    def pack(self, field: np.ndarray) -> Arrays:
        return {"U": self._lattice.grid(field).copy()}

    def unpack(self, arrays: Arrays) -> np.ndarray:
        return self._lattice.flatten(arrays["U"]).astype(self._dtype, order="C")
