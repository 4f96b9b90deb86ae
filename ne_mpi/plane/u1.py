"""Two-dimensional U(1) gauge theory, which is solved exactly: S = -β Σ_x k(x) Re Π(x).

k is c on the defect's plaquettes and 1 elsewhere. A field is U[site, μ], and U[x0, x1, μ] packed.
"""

from collections.abc import Collection
from functools import partialmethod
from typing import Any

import numpy as np

from ne_mpi.kernels.cache import Kernel, inline, turned
from ne_mpi.kernels.layers import Layers, move_phase, needs_action
from ne_mpi.kernels.memory import gather, scatter
from ne_mpi.kernels.samplers import seeded
from ne_mpi.kernels.vectors import ComplexLanes, real_dot, real_type, total, width_of
from ne_mpi.keys.paths import Table
from ne_mpi.lattice.defect import Defect, Sides
from ne_mpi.lattice.patches import SiteBlocks
from ne_mpi.lattice.protocol import Arrays, ExactField, Sweeps, Swept
from ne_mpi.lattice.tempering import Tempering
from ne_mpi.lattice.tempering_steps import begin_step, choose_rung, goes_on
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane import links, patches_of
from ne_mpi.plane.batches import (
    DOWN,
    HERE,
    STEPS,
    Batches,
    coupling,
    in_region,
    lanes_in_use,
    make_batches,
    sites_at,
)
from ne_mpi.plane.bias import LinkBias, charge, potential, update_with_bias
from ne_mpi.plane.links import in_gauge, random_phases, staples, theta_force, uniform_flux


@inline
def link_force(
    U: np.ndarray, batches: Batches, batch: int, mu: int, beta: float, theta: float, c: float
) -> ComplexLanes:
    """The F with which U_μ(x) has the weight exp(Re ŪF)."""
    upper, lower = staples(U, batches, batch, mu)
    force = beta * coupling(U, batches, batch, HERE, c) * upper
    force = force + beta * coupling(U, batches, batch, DOWN + 1 - mu, c) * lower
    return force + theta_force(upper, lower, mu, theta)


@inline
def defect_action(U: np.ndarray, batches: Batches) -> float:
    result = 0.0
    for batch in in_region(batches, 0):
        link = gather(U, sites_at(batches, batch, HERE), 0)
        upper, _ = staples(U, batches, batch, 0)
        result -= total((1.0 - coupling(U, batches, batch, HERE, 0.0)) * real_dot(link, upper))
    return result


@inline
def layer(
    U: np.ndarray,
    batches: Batches,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    layers: Layers,
    n: int,
) -> None:
    for batch in in_region(batches, sweeps.margin[n]):
        x = sites_at(batches, batch, HERE)
        in_use = lanes_in_use(batches, batch)
        for mu in range(2):
            upper, lower = staples(U, batches, batch, mu)
            above = coupling(U, batches, batch, HERE, 0.0) * upper
            bulk = beta * (above + coupling(U, batches, batch, DOWN + 1 - mu, 0.0) * lower)
            whole = beta * (upper + lower)
            force = bulk + sweeps.c[n] * (whole - bulk) + theta_force(upper, lower, mu, theta)
            pull = whole - layers.bulk * bulk
            scatter(U, x, mu, move_phase(layers, n, gather(U, x, mu), force, pull, in_use))


@inline
def sweep(
    U: np.ndarray,
    batches: Batches,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    n: int,
    backward: bool,
    bias: LinkBias | None,
    random: np.ndarray,
) -> None:
    heat_bath = sweeps.heat_bath[n]
    for batch in turned(in_region(batches, sweeps.margin[n]), backward):
        for mu in turned(range(2), backward):
            force = link_force(U, batches, batch, mu, beta, theta, sweeps.c[n])
            update_with_bias(U, batches, batch, mu, force, heat_bath, True, bias, n, random)


def run_sweeps(
    U: np.ndarray,
    batches: Batches,
    beta: float,
    theta: float,
    sweeps: Sweeps,
    backward: bool,
    bias: LinkBias | None,
    layers: Layers | None,
    random: np.ndarray,
    after: np.ndarray,
) -> None:
    if bias is not None:
        bias.Q[0] = charge(U, batches)
    for n in range(len(sweeps.c)):
        if layers is not None and layers.amount[n]:
            layer(U, batches, beta, theta, sweeps, layers, n)
        else:
            sweep(U, batches, beta, theta, sweeps, n, backward, bias, random)
        if layers is None or needs_action(sweeps.c, n):
            after[n] = defect_action(U, batches)


def run_tempering(
    U: np.ndarray,
    batches: Batches,
    theta: float,
    tempering: Tempering,
    bias: LinkBias | None,
    random: np.ndarray,
) -> None:
    if bias is not None:
        bias.Q[0] = charge(U, batches)
    while goes_on(tempering):
        n = begin_step(tempering)
        sweep(U, batches, tempering.beta, theta, tempering.cycle, n, False, bias, random)
        choose_rung(tempering, defect_action(U, batches), potential(bias))


class U1:
    """The `Model`. `margins` are those of all the regions that it is to sweep."""

    def __init__(
        self, shape: Sides, defect: Defect, margins: Collection[int], theta: float, precision: str
    ) -> None:
        real = real_type(precision)
        self._margins = margins
        self._theta = theta
        self._precision = precision
        self._dtype = np.result_type(real, np.complex64)
        self._lattice = Lattice(shape, defect, STEPS)
        self._batches = make_batches(self._lattice, margins, width_of(real))
        self._run_sweeps = Kernel(run_sweeps)
        self._run_tempering = Kernel(run_tempering)
        self._defect_action = Kernel(defect_action)
        self._charge = Kernel(charge)

    def sites(self, margin: int) -> int:
        return len(self._lattice.region(margin))

    def start(self, hot: bool, rng: np.random.Generator) -> np.ndarray:
        return links.start_links(self._lattice.volume, hot, rng).astype(self._dtype)

    def sweep(
        self,
        field: np.ndarray,
        beta: float,
        sweeps: Sweeps,
        rng: np.random.Generator,
        layers: Layers | None = None,
        bias: LinkBias | None = None,
        backward: bool = False,
    ) -> np.ndarray:
        couplings = float(beta), self._theta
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
        bias = LinkBias.of(V, strength, field)
        return Swept(self.sweep(field, beta, sweeps, rng, bias=bias), bias.heat)

    def temper(
        self,
        field: np.ndarray,
        tempering: Tempering,
        rng: np.random.Generator,
        V: Table | None = None,
    ) -> None:
        bias = LinkBias.of(V, tempering.cycle_strength, field) if V else None
        self._run_tempering(field, self._batches, self._theta, tempering, bias, seeded(rng))

    temper_with_bias = temper

    def charge(self, field: np.ndarray) -> int:
        return int(self._charge(field, self._batches))

    def jump(self, field: np.ndarray, beta: float, sign: int) -> tuple[np.ndarray, float]:
        """The periodic field with ±2π / V more flux through each plaquette, and the rise of S."""
        L0, _ = self._lattice.shape
        flux = 2j * np.pi * sign / self._lattice.volume
        x1, x0 = np.divmod(np.arange(self._lattice.volume), L0)
        twist = np.exp(flux * np.column_stack([-L0 * x1 * (x0 == L0 - 1), x0]))
        change = links.plaquettes(field, self._lattice).sum() * np.expm1(flux)
        rise = -beta * change.real - self._theta / (2 * np.pi) * change.imag
        return (field * twist).astype(self._dtype), float(rise)

    def local_blocks(self) -> SiteBlocks:
        defect = self._lattice.defect
        patches = patches_of(self._lattice.shape, defect, max(self._margins), reach=1)
        on_patch = U1(patches.shape, defect, self._margins, self._theta, self._precision)
        return SiteBlocks(patches, on_patch)

    def defect_action(self, field: np.ndarray) -> float:
        return float(self._defect_action(field, self._batches))

    def action(self, field: np.ndarray) -> float:
        return float(-links.plaquettes(field, self._lattice).real.sum())

    def translate(self, field: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(field[self._lattice.random_shift(rng)])

    def measure(self, field: np.ndarray) -> dict[str, Any]:
        plaquettes = links.plaquettes(field, self._lattice)
        mean = plaquettes.real.mean()
        charges = links.charges(links.charge_densities(plaquettes), self._lattice)
        return {"energy": 1 - mean, "plaquette": mean} | charges

    def exact_field(self, rng: np.random.Generator) -> ExactField:
        """One quantum of flux, spread evenly."""
        shape = self._lattice.shape
        U = in_gauge(np.exp(1j * uniform_flux(*shape)), random_phases(shape, rng))
        return ExactField({"U": U}, {"plaquette": np.cos(2 * np.pi / self._lattice.volume), "Q": 1})

    def copy(self, field: np.ndarray) -> np.ndarray:
        return field.copy()

    def pack(self, field: np.ndarray) -> Arrays:
        return {"U": self._lattice.grid(field).copy()}

    def unpack(self, arrays: Arrays) -> np.ndarray:
        return self._lattice.flatten(arrays["U"]).astype(self._dtype, order="C")
