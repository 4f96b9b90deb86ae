"""The gradient flow of a field, and the stout smearing of its spatial links."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ne_mpi.kernels.cache import Kernel
from ne_mpi.kernels.memory import aligned_zeros
from ne_mpi.models.sun.factors import tabulate
from ne_mpi.models.sun.gradient_flow import integrate, mix_forces, move_links
from ne_mpi.models.sun.loops import Loop, at_open_end, loops_through
from ne_mpi.models.sun.survey import Survey
from ne_mpi.models.sun.tables import Weights
from ne_mpi.models.sun.theory import GaugeTheory
from ne_mpi.pool import Pool

STOUT_RHO = 0.12  # Beyond 1/6 the shortest waves would grow.
Factor = Callable[[GaugeTheory, Loop, np.ndarray], np.ndarray]


class Smoother:
    def __init__(self, theory: GaugeTheory, survey: Survey, flow_action: str) -> None:
        self._of_flow = replace(theory, action=flow_action, theta=0.0)
        self._survey = survey
        self._mix_forces = Kernel(mix_forces)
        self._mix_spatial_forces = Kernel(mix_forces)
        self._move_links = Kernel(move_links)

    def flow(self, field: np.ndarray, times: np.ndarray, fixed_step: float = 0.0) -> Iterator[None]:
        """Flow in place, and pause at each of the times."""
        with Pool() as pool:
            stage = self._stages(pool, field, self._mix_forces, self._flow_weights)
            yield from integrate(stage, times, self._of_flow.c1, fixed_step)

    def smear(self, field: np.ndarray, n_steps: int) -> None:
        """A stout step (hep-lat/0311018) is one Euler step of the flow, here within each slice."""
        with Pool() as pool:
            stage = self._stages(pool, field, self._mix_spatial_forces, self._spatial_weights)
            for _ in range(n_steps):
                stage(1.0, 0.0, STOUT_RHO)

    def _stages(
        self, pool: Pool, field: np.ndarray, mix: Kernel, weights: Weights
    ) -> Callable[[float, float, float], float]:
        survey = self._survey
        N = survey.layout.N
        X = aligned_zeros(
            (len(survey.sites.slots), 4 * N * (N + 1), survey.layout.width), field.dtype
        )
        rates = np.zeros((len(X), 1))

        def stage(new: float, old: float, h: float) -> float:
            survey.run(pool, mix, field, rates, new, old, X, weights)
            survey.run(pool, self._move_links, field, rates, h, X)
            return float(rates.sum())

        return stage

    @cached_property
    def _flow_weights(self) -> Weights:
        return self._weights(self._of_flow, None if self._of_flow.is_plain else _in_flow)

    @cached_property
    def _spatial_weights(self) -> Weights:
        return self._weights(replace(self._of_flow, action="wilson"), _in_smearing)

    def _weights(self, theory: GaugeTheory, factor: Factor | None) -> Weights:
        """The links of direction μ of a batch have the row 4 batch + μ."""
        slots = self._survey.sites.slots.repeat(4, axis=0)
        no_marks = np.zeros((len(slots), 32 if theory.c1 else 8), np.uint16)
        if factor is None:
            return Weights(no_marks, None, None)
        formulas = {
            mu: {k: partial(factor, theory, loop) for k, loop in loops_through(theory, mu).items()}
            for mu in range(4)
        }
        factors = tabulate(theory, self._survey.layout, slots, np.arange(len(slots)) % 4, formulas)
        return Weights(no_marks, factors, True if theory.c1 else None)


def _in_flow(theory: GaugeTheory, loop: Loop, x: np.ndarray) -> np.ndarray:
    """A link within an open end counts half, so its force counts twice (arXiv:1105.4749)."""
    return np.asarray(
        loop.factor(theory, x) * np.where(at_open_end(theory, x) & (loop.mu > 0), 2, 1)
    )


def _in_smearing(theory: GaugeTheory, loop: Loop, x: np.ndarray) -> np.ndarray:
    return loop.phase(theory, x) * (0 not in (loop.mu, loop.nu))
