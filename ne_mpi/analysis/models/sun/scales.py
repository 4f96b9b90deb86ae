"""The scales t0 and w0 of the gradient flow, and the boxes in which a scale can be set."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Objection
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.models.sun.spacing import SQRT_T0
from ne_mpi.models.sun.theory import GaugeTheory

FROM_T0 = ("t0", "spacing", "Q2_t0")
SHORTEST_SIDE = 5.4
"""In units of √t0, or 0.9 fm. At 5.8 the volume raises t0 by 7%, and at 4 the box is deconfined."""
_FEWEST_FLOWS = 10
_FEWEST_INTERVALS = {"t0": 2, "w0": 4}
"""Of the flow's times below a scale. w0 needs more, since it comes from the spline's slope."""


def reference_level(N: int) -> float:
    """What t²⟨E⟩ is at t0, and t d/dt t²⟨E⟩ at w0²."""
    return 0.3 * 3 * (N**2 - 1) / (8 * N)


def is_flowed(ensemble: Ensemble) -> np.ndarray:
    return np.concatenate([sample.is_flowed for sample in ensemble.samples])


def mean_of_flowed(ensemble: Ensemble, values: np.ndarray) -> Any:
    """⟨O f⟩ / ⟨f⟩, with f = 1 on the flowed rows. It keeps its correlation with all other rows."""
    flowed = is_flowed(ensemble)
    return ensemble.obs(values) if flowed.all() else ensemble.obs(values) / ensemble.obs(flowed)


class AlongTheFlow:
    """A quantity of the flowed rows at any flow time. Each run may have stored it at other times.

    A spline is linear in its data, so its value at a time is an observable like any other.
    """

    def __init__(self, ensemble: Ensemble, of_run: Callable[[Sample], np.ndarray]) -> None:
        self._ensemble = ensemble
        weights = ensemble.weights * is_flowed(ensemble)
        self._weights = weights / weights.sum()
        self._runs = []
        for sample in ensemble.samples:
            t = sample.flow_times
            self._runs.append((of_run(sample), CubicSpline(t, np.eye(len(t)))))
        self.times = min((spline.x for _, spline in self._runs), key=lambda t: t[-1])

    def mean(self, time: float, derivative: int = 0) -> float:
        return float(self._weights @ self._rows(time, derivative))

    def obs(self, time: float, derivative: int = 0) -> Any:
        return mean_of_flowed(self._ensemble, self._rows(time, derivative))

    def _rows(self, time: float, derivative: int) -> np.ndarray:
        return np.concatenate([values @ spline(time, derivative) for values, spline in self._runs])


def has_flow(ensemble: Ensemble) -> bool:
    return "E_flow" in ensemble.names and bool(is_flowed(ensemble).any())


def t2E_of(ensemble: Ensemble) -> AlongTheFlow:
    return AlongTheFlow(ensemble, lambda sample: sample.flow_times**2 * sample.columns["E_flow"])


def derive(ensemble: Ensemble) -> dict[str, Any]:
    """Near the time T at which ⟨f⟩ reaches the level, a fluctuation δf moves T by -δf / ⟨f⟩'."""
    if not has_flow(ensemble):
        return {}
    t2E = t2E_of(ensemble)
    level = reference_level(ensemble.setup.section(GaugeTheory).N)
    found = {}
    if T := _first_root(lambda t: t2E.mean(t) - level, t2E.times):
        t0 = T - (t2E.obs(T) - level) / t2E.mean(T, 1)
        Q2 = AlongTheFlow(ensemble, lambda sample: sample.columns["Q_flow"] ** 2)
        found["t0"] = t0
        found["spacing"] = SQRT_T0 / np.sqrt(t0)
        found["Q2_t0"] = Q2.obs(T) + Q2.mean(T, 1) * (t0 - T)
    if T := _first_root(lambda t: t * t2E.mean(t, 1) - level, t2E.times):
        slope = t2E.mean(T, 1) + T * t2E.mean(T, 2)
        found["w0"] = np.sqrt(T - (T * t2E.obs(T, 1) - level) / slope)
    return found


def _first_root(function: Callable[[float], float], times: np.ndarray) -> float | None:
    """The first root of a function that begins below zero, or None."""
    for before, after in pairwise(times):
        if function(after) >= 0:
            return float(brentq(function, before, after))
    return None


def objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    if not has_flow(ensemble):
        return
    if (count := is_flowed(ensemble).sum()) < min(_FEWEST_FLOWS, len(ensemble)):
        remedy = ensemble.samples[0].more_rows
        yield Objection((*FROM_T0, "w0", "chi_flow"), f"Only {count} fields are flowed. {remedy}.")
    times = t2E_of(ensemble).times
    reached = {name: results[name].value for name in ("t0", "w0") if name in results}
    if "w0" in reached:
        reached["w0"] **= 2
    if reason := box_is_too_small(ensemble, reached.get("t0", times[-1])):
        yield Objection((*FROM_T0, "w0"), reason)
    for name, names in (("t0", FROM_T0), ("w0", ("w0",))):
        if name not in reached:
            cause = f"The flow ends at t = {times[-1]:g}, before it reaches {name}."
            yield Objection(names, f"{cause} Raise flow_until.")
        elif np.searchsorted(times, reached[name]) <= _FEWEST_INTERVALS[name]:
            cause = f"The flow was stored at too few times before it reached {name}."
            yield Objection(names, f"{cause} Measure it again, with a shorter gradient_flow.")


def box_is_too_small(ensemble: Ensemble, t0: float) -> str | None:
    """A scale is a property of the vacuum. A small or hot box raises t0, so it shows itself."""
    theory = ensemble.setup.theory
    sides = theory.shape[1:] if theory.is_open else theory.shape
    if min(sides) >= SHORTEST_SIDE * np.sqrt(t0):
        return None
    kind = "hot" if theory.shape[0] < min(theory.shape[1:]) else "too small"
    return (
        f"The box is {kind}: a scale needs sides of {SHORTEST_SIDE} √t0 or more, and the side of "
        f"{min(sides)} is shorter. Set the scale on a larger lattice at the same beta."
    )
