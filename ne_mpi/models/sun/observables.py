"""The observables of an SU(N) field as it stands. With open boundaries, means are of the middle."""

from functools import cached_property
from typing import Any

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.models.sun import traces
from ne_mpi.models.sun.clover import clover_densities
from ne_mpi.models.sun.factors import of_clovers
from ne_mpi.models.sun.loops import Loop, shapes
from ne_mpi.models.sun.survey import Survey
from ne_mpi.models.sun.theory import PLANES, GaugeTheory


class Observables:
    def __init__(self, theory: GaugeTheory, survey: Survey) -> None:
        self._theory = theory
        self._survey = survey
        self._x = np.indices(theory.shape, sparse=True)
        self._middle = slice(theory.middle.start, theory.middle.stop)
        self._plaquette_phases = [Loop(*plane).phase(theory, self._x) for plane in PLANES]
        self._leaf_phases = of_clovers(theory, survey.layout, survey.sites.slots)
        self._small_loops = Kernel(traces.small_loops)
        self._polyakov_loops = Kernel(traces.polyakov_loops)
        self._wilson_loops = Kernel(traces.wilson_loops)
        self._clover_densities = Kernel(clover_densities)

    def action(self, field: np.ndarray) -> float:
        """At β = 1, and without θ."""
        total = 0.0
        for lengths in shapes(self._theory):
            for plane, trace in zip(PLANES, self._traces(field, lengths), strict=True):
                total -= (Loop(*plane, lengths).factor(self._theory, self._x) * trace).real.sum()
        return total

    def plaquettes(self, field: np.ndarray) -> dict[str, float]:
        pairs = zip(self._plaquette_phases, self._traces(field, (1, 1)), strict=True)
        means = [(phase * trace)[self._middle].real.mean() for phase, trace in pairs]
        temporal = float(np.mean(means[:3]))
        spatial = float(np.mean(means[3:]))
        mean = (spatial + temporal) / 2
        return {
            "energy": 1 - mean,
            "plaquette": mean,
            "plaquette_s": spatial,
            "plaquette_t": temporal,
        }

    def polyakov_loops(self, field: np.ndarray) -> dict[str, float]:
        """The mean of tr Π U_μ / N in each direction. No loop winds around an open time."""
        loops = []
        for mu, survey in enumerate(self._slices):
            values = survey.values(self._polyakov_loops, field, 2, mu, self._theory.shape[mu])
            in_slice = values[self._middle].take(0, axis=mu) if mu else values[0]
            is_cut = mu == 0 and self._theory.is_open
            loops.append(0j if is_cut else complex(*in_slice.mean(axis=(0, 1, 2))))
        found = {"polyakov_abs": abs(loops[0])}
        for name, loop in zip(("", "_1", "_2", "_3"), loops, strict=True):
            found |= {f"polyakov{name}": loop.real, f"polyakov{name}_im": loop.imag}
        return found

    def charge(self, field: np.ndarray) -> float:
        return float(self._survey.sum(self._clover_densities, field, 2, self._leaf_phases)[1])

    def clover(self, field: np.ndarray) -> dict[str, Any]:
        densities = self._survey.values(self._clover_densities, field, 2, self._leaf_phases)
        E_slices = densities[..., 0].mean(axis=(1, 2, 3))
        in_space = densities[..., 1].sum(axis=0)
        Q_slices = densities[..., 1].sum(axis=(1, 2, 3))
        found = {"E_clover": E_slices[self._middle].mean(), "Q_clover": Q_slices.sum()}
        if not self._theory.is_open:
            others = in_space.sum(axis=(1, 2)), in_space.sum(axis=(0, 2)), in_space.sum(axis=(0, 1))
            found["chi_prime"] = _chi_prime([Q_slices, *others]) / self._theory.volume
        return found | {"E_slices": E_slices, "Q_slices": Q_slices}

    def wilson_loops(self, field: np.ndarray, R: int, T: int) -> np.ndarray:
        """[r - 1, t - 1]. Those that meet a twist or leave the middle slices are left out."""
        theory = self._theory
        means = np.zeros((3, R, T))
        for axis, r in np.ndindex(3, R):
            arguments = self._wilson_loops, field, T, axis + 1, r + 1
            if not (theory.is_open or any(theory.twist[:3])):
                means[axis, r] = self._survey.sum(*arguments) / theory.volume
                continue
            values = self._survey.values(*arguments)
            for t in range(T):
                counts = Loop(0, axis + 1, (t + 1, r + 1)).phase(theory, self._x) == 1
                if theory.is_open:
                    counts = counts & np.isin(self._x[0], theory.middle[: -t - 1])
                counts = np.broadcast_to(counts, theory.shape)
                means[axis, r, t] = values[..., t][counts].sum() / max(counts.sum(), 1)
        return np.asarray(means.mean(axis=0))

    def _traces(self, field: np.ndarray, lengths: tuple[int, int]) -> np.ndarray:
        """[plane, x0, x1, x2, x3]"""
        parts = self._survey.values(self._small_loops, field, 2 * len(PLANES), lengths)
        return np.moveaxis(parts.view(complex), -1, 0)

    @cached_property
    def _slices(self) -> list[Survey]:
        return [Survey(self._survey.layout, only_slice=mu) for mu in range(4)]


def _chi_prime(slices_by_axis: list[np.ndarray]) -> float:
    """V χ' = Σ_xy |x - y|² q(x) q(y) / 8.

    |x - y|² is a sum over the axes, and each term needs only the charges of the slices across one.
    """
    total = 0.0
    for slices in slices_by_axis:
        apart = abs(np.subtract.outer(range(len(slices)), range(len(slices))))
        total += slices @ np.minimum(apart, len(slices) - apart) ** 2 @ slices
    return total / 8
