"""The patches of local moves in CP(N-1), gathered into the lanes."""

import numpy as np

from ne_mpi.config.settings import Settings
from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.cpu import real_type, width_of
from ne_mpi.kernels.memory import aligned_zeros
from ne_mpi.kernels.random import seeded
from ne_mpi.models.batches import Plan, make_plan
from ne_mpi.models.cpn.field import Field, refresh_bonds
from ne_mpi.models.cpn.lanes import run_sweeps_in_lanes
from ne_mpi.models.cpn.updates import Theory
from ne_mpi.models.lattice import Lattice, RoundedLattice
from ne_mpi.models.patches import Patches, full_vectors
from ne_mpi.models.protocol import Sweeps


class LanePatchwork:
    def __init__(self, settings: Settings, lattice: Lattice, plan: Plan) -> None:
        self._settings, self._whole_plan = settings, plan
        self._real = real_type(settings.precision)
        self._width = width_of(self._real)
        self._patches = Patches(settings, lattice, max(1, *settings.margins), rim=2)
        self._lattice = RoundedLattice(self._patches.settings)
        self._plan = make_plan(self._lattice, settings.margins, 1)
        self._run_sweeps, self._refresh_bonds = Kernel(run_sweeps_in_lanes), Kernel(refresh_bonds)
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
        theory = Theory.of(self._settings, beta)
        force = aligned_zeros((1, *patch.z.shape[1:]), self._real)
        actions = np.empty((len(sweeps.c) + 1, self._width))
        self._run_sweeps(patch, self._plan, theory, sweeps, backward, force, seeded(rng), actions)
        return actions

    def paste(self, field: Field, patch: Field, place: np.ndarray, kept: np.ndarray) -> Field:
        for lane in np.flatnonzero(kept):
            for part, own in zip(self._parts(field)[:2], (patch.z, patch.U), strict=True):
                part[place[lane]] = own[..., lane]
            self._refresh_bonds(field, self._whole_plan, place[lane].astype(np.int64))
        return field

    def _parts(self, field: Field) -> tuple[np.ndarray, ...]:
        z = field.z.reshape(len(field.z), -1)[:, : 2 * self._settings.N]
        return z, field.U.view(self._real), field.bond_parts

    def _in_lanes(self, rows: np.ndarray) -> np.ndarray:
        moved = aligned_zeros((*rows.shape[1:], self._width), self._real)
        moved[:] = rows.transpose(1, 2, 0)
        return moved
