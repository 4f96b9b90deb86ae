"""Local moves: sweeps of several patches at once, one in each lane.

Here the code is the scalar formula: nothing is padded, and no sum crosses the lanes. The field has
real arrays, whose rows hold a vector of real and one of imaginary parts for each column.
"""

from collections.abc import Collection

import numpy as np

from ne_mpi.kernels.cache import Kernel, helper, inline, turned
from ne_mpi.kernels.memory import Indices, aligned_zeros, gather, scatter, store
from ne_mpi.kernels.samplers import seeded, uniform
from ne_mpi.kernels.vectors import (
    ComplexLanes,
    complex_like,
    conj,
    full_like,
    multiply_add,
    norm2,
    real_dot,
    where,
    width_of,
)
from ne_mpi.lattice.patches import full_vectors
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.lattice.torus import Lattice
from ne_mpi.plane import patches_of
from ne_mpi.plane.batches import (
    DOWN,
    DOWN2,
    HERE,
    STEPS,
    UP,
    UP2,
    Batches,
    in_region,
    make_batches,
    sites_at,
)
from ne_mpi.plane.cpn import defect_of_moves
from ne_mpi.plane.cpn.action import defect_terms, hops_along
from ne_mpi.plane.cpn.field import FAR, NEAR, CPNField, refresh_bonds
from ne_mpi.plane.cpn.updates import Couplings, over_heat_bath, overrelax, sweep_links

_ROW = (0,)  # The force of one site is kept in an array of one row.


@inline
def line_through(batches: Batches, site: int, mu: int) -> tuple[Indices, ...]:
    up = sites_at(batches, site, UP + mu)
    down = sites_at(batches, site, DOWN + mu)
    return up, down, sites_at(batches, site, UP2 + mu), sites_at(batches, site, DOWN2 + mu)


@inline
def four_terms(
    z: np.ndarray, line: tuple[Indices, ...], hops: tuple[ComplexLanes, ...], k: int
) -> ComplexLanes:
    """Component k of Σ_n h_n z(neighbour n), along one direction."""
    near = multiply_add(hops[1], gather(z, line[1], k), hops[0] * gather(z, line[0], k))
    far = multiply_add(hops[3], gather(z, line[3], k), hops[2] * gather(z, line[2], k))
    return near + far


@inline
def update_site(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    site: int,
    c: float,
    heat_bath: bool,
    forgets: bool,
    force: np.ndarray,
    random: np.ndarray,
) -> None:
    """The two directions take turns, since AVX2 has registers for only four hops."""
    z = field.z
    x = sites_at(batches, site, HERE)
    line = line_through(batches, site, 1)
    hops = hops_along(field, batches, site, 1, c)
    for k in range(couplings.N):
        scatter(force, _ROW, k, four_terms(z, line, hops, k))
    line = line_through(batches, site, 0)
    hops = hops_along(field, batches, site, 0, c)
    ff = fz = zz = full_like(z, 0.0)
    for k in range(couplings.N):
        F = gather(force, _ROW, k) + four_terms(z, line, hops, k)
        spin = gather(z, x, k)
        scatter(force, _ROW, k, F)
        ff = ff + norm2(F)
        fz = fz + real_dot(F, spin)
        if heat_bath:
            zz += norm2(spin)
    if heat_bath:
        side = where(uniform(random, ff) < 0.5, 1.0, -1.0) if forgets else full_like(ff, -1.0)
        a, b = over_heat_bath(ff, fz, zz, side, couplings, False, random)
    else:
        a, b = overrelax(ff, fz)
    for k in range(couplings.N):
        scatter(z, x, k, a * gather(force, _ROW, k) + b * gather(z, x, k))


@inline
def refresh_bonds_at(field: CPNField, batches: Batches, N: int, site: int) -> None:
    z = field.z
    x = (site,)
    behind = batches.neighbours[site]
    x0 = (np.intp(behind[DOWN]),)
    x1 = (np.intp(behind[DOWN + 1]),)
    x00 = (np.intp(behind[DOWN2]),)
    x11 = (np.intp(behind[DOWN2 + 1]),)
    near0 = near1 = far0 = far1 = complex_like(z, 0.0)
    for k in range(N):
        bra = conj(gather(z, x, k))
        near0 = multiply_add(bra, gather(z, x0, k), near0)
        near1 = multiply_add(bra, gather(z, x1, k), near1)
        far0 = multiply_add(bra, gather(z, x00, k), far0)
        far1 = multiply_add(bra, gather(z, x11, k), far1)
    scatter(field.bonds, x, NEAR, near0)
    scatter(field.bonds, x, NEAR + 1, near1)
    scatter(field.bonds, x, FAR, far0)
    scatter(field.bonds, x, FAR + 1, far1)


@helper
def sweep_sites(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    margin: int,
    c: float,
    heat_bath: bool,
    forgets: bool,
    backward: bool,
    force: np.ndarray,
    random: np.ndarray,
) -> None:
    for site in turned(in_region(batches, margin), backward):
        update_site(field, batches, couplings, site, c, heat_bath, forgets, force, random)
    for site in turned(in_region(batches, margin), not backward):
        if batches.settles[site, 0]:
            refresh_bonds_at(field, batches, couplings.N, sites_at(batches, site, HERE)[0])
    for n in range(batches.first_unsettled[margin + 1], batches.first_unsettled[margin + 2]):
        refresh_bonds_at(field, batches, couplings.N, batches.unsettled[n])


def run_sweeps_in_lanes(
    field: CPNField,
    batches: Batches,
    couplings: Couplings,
    sweeps: Sweeps,
    backward: bool,
    force: np.ndarray,
    random: np.ndarray,
    defect_action: np.ndarray,
) -> None:
    """`defect_action` gets a row before the first sweep, and one after each.

    The over-heat-bath is so nearly a reflection that reversed sweeps would retrace their way. So
    in the middle of a move it turns to a random side, and forgets where it came from.
    """
    store(defect_action, 0, 0, -2 * couplings.N * defect_terms(field, batches))
    for n in range(len(sweeps.c)):
        margin = sweeps.margin[n]
        c = sweeps.c[n]
        heat_bath = sweeps.heat_bath[n]
        forgets = n == (0 if backward else len(sweeps.c) - 1)
        for half in turned(range(2), backward):
            if half == 0:
                sweep_links(field, batches, couplings, sweeps, n, False, backward, None, random)
            else:
                sweep_sites(
                    field,
                    batches,
                    couplings,
                    margin,
                    c,
                    heat_bath,
                    forgets,
                    backward,
                    force,
                    random,
                )
        store(defect_action, n + 1, 0, -2 * couplings.N * defect_terms(field, batches))


class BlocksInLanes:
    """The `LocalBlocks` of CP(N-1), for the lattice with these batches."""

    def __init__(
        self,
        whole: Lattice,
        batches: Batches,
        margins: Collection[int],
        N: int,
        theta: float,
        real: type,
    ) -> None:
        self._whole_batches = batches
        self._N = N
        self._theta = theta
        self._real = real
        self._width = width_of(real)
        self._patches = patches_of(whole.shape, whole.defect, max(margins), reach=2)
        self._lattice = Lattice(self._patches.shape, defect_of_moves(whole.defect), STEPS)
        self._batches = make_batches(self._lattice, margins, 1)
        self._run_sweeps = Kernel(run_sweeps_in_lanes)
        self._refresh_bonds = Kernel(refresh_bonds)
        self.count = full_vectors(self._patches.count)

    def sites(self, margin: int) -> int:
        return len(self._lattice.region(margin))

    def places(self, rng: np.random.Generator) -> list[np.ndarray]:
        drawn = self._patches.draw(rng)[: self.count]
        return np.split(drawn, range(self._width, self.count, self._width))

    def cut(self, field: CPNField, place: np.ndarray) -> CPNField:
        sites = place[np.arange(self._width) % len(place)]
        z, U, bonds = (self._in_lanes(part[sites]) for part in self._parts(field))
        return CPNField(z, U, bonds, bonds, ())

    def sweep(
        self, patch: CPNField, beta: float, sweeps: Sweeps, backward: bool, rng: np.random.Generator
    ) -> np.ndarray:
        couplings = Couplings.of(self._N, beta, self._theta, self._real)
        force = aligned_zeros((1, *patch.z.shape[1:]), self._real)
        actions = np.empty((len(sweeps.c) + 1, self._width))
        self._run_sweeps(
            patch, self._batches, couplings, sweeps, backward, force, seeded(rng), actions
        )
        return actions

    def paste(
        self, field: CPNField, patch: CPNField, place: np.ndarray, kept: np.ndarray
    ) -> CPNField:
        for lane in np.flatnonzero(kept):
            for part, own in zip(self._parts(field)[:2], (patch.z, patch.U), strict=True):
                part[place[lane]] = own[..., lane]
            self._refresh_bonds(field, self._whole_batches, place[lane].astype(np.int64))
        return field

    def _parts(self, field: CPNField) -> tuple[np.ndarray, ...]:
        z = field.z.reshape(len(field.z), -1)[:, : 2 * self._N]
        return z, field.U.view(self._real), field.bond_parts

    def _in_lanes(self, rows: np.ndarray) -> np.ndarray:
        moved = aligned_zeros((*rows.shape[1:], self._width), self._real)
        moved[:] = rows.transpose(1, 2, 0)
        return moved
