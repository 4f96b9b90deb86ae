"""The patches of local moves in CP(N-1), gathered into the lanes."""

import numpy as np

from ne_mpi.config.setup import Setup
from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.cpu import real_type, width_of
from ne_mpi.kernels.memory import aligned_zeros
from ne_mpi.kernels.random import seeded
from ne_mpi.lattice.patches import full_vectors
from ne_mpi.lattice.protocol import Sweeps
from ne_mpi.models.cpn import CPNTheory, in_moves
from ne_mpi.models.cpn.field import Field, refresh_bonds
from ne_mpi.models.cpn.lanes import run_sweeps_in_lanes
from ne_mpi.models.cpn.updates import Couplings
from ne_mpi.models.plane import patches_of
from ne_mpi.models.plane.batches import Batches, make_batches, plane_lattice


class LanePatchwork:
    def __init__(self, setup: Setup, batches: Batches) -> None:
        self._setup = setup
        self._whole_batches = batches
        self._real = real_type(setup.sampling.precision)
        self._width = width_of(self._real)
        self._patches = patches_of(setup.theory, setup.defect, max(setup.method.margins))
        self._lattice = plane_lattice(setup.theory, self._patches.shape, in_moves(setup.defect))
        self._batches = make_batches(self._lattice, setup.method.margins, 1)
        self._run_sweeps = Kernel(run_sweeps_in_lanes)
        self._refresh_bonds = Kernel(refresh_bonds)
        self.count = full_vectors(self._patches.count)

    def sites(self, margin: int) -> int:
        return len(self._lattice.region(margin))

    def places(self, rng: np.random.Generator) -> list[np.ndarray]:
        drawn = self._patches.draw(rng)[: self.count]
        return np.split(drawn, range(self._width, self.count, self._width))

    def cut(self, field: Field, place: np.ndarray) -> Field:
        sites = place[np.arange(self._width) % len(place)]
        z, U, bonds = (self._in_lanes(part[sites]) for part in self._parts(field))
        return Field(z, U, bonds, bonds, ())

    def sweep(
        self, patch: Field, beta: float, sweeps: Sweeps, backward: bool, rng: np.random.Generator
    ) -> np.ndarray:
        couplings = Couplings.of(self._setup, beta)
        force = aligned_zeros((1, *patch.z.shape[1:]), self._real)
        actions = np.empty((len(sweeps.c) + 1, self._width))
        self._run_sweeps(
            patch, self._batches, couplings, sweeps, backward, force, seeded(rng), actions
        )
        return actions

    def paste(self, field: Field, patch: Field, place: np.ndarray, kept: np.ndarray) -> Field:
        for lane in np.flatnonzero(kept):
            for part, own in zip(self._parts(field)[:2], (patch.z, patch.U), strict=True):
                part[place[lane]] = own[..., lane]
            self._refresh_bonds(field, self._whole_batches, place[lane].astype(np.int64))
        return field

    def _parts(self, field: Field) -> tuple[np.ndarray, ...]:
        z = field.z.reshape(len(field.z), -1)[:, : 2 * self._setup.section(CPNTheory).N]
        return z, field.U.view(self._real), field.bond_parts

    def _in_lanes(self, rows: np.ndarray) -> np.ndarray:
        moved = aligned_zeros((*rows.shape[1:], self._width), self._real)
        moved[:] = rows.transpose(1, 2, 0)
        return moved
