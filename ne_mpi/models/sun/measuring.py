"""One measurement of an SU(N) field: what is taken before, during and after its smoothing."""

import math
from typing import Any

import numpy as np

from ne_mpi.gauge.field import GaugeField
from ne_mpi.gauge.integrator import graded_times, times_beyond
from ne_mpi.models.sun.measurement import GaugeMeasurement
from ne_mpi.models.sun.observables import call_all, joined


def measure(field: GaugeField, keys: GaugeMeasurement, wants_bare_charge: bool) -> dict[str, Any]:
    """The field is overwritten. If the user has observables, it is left smoothed for them."""
    found = call_all("measure", field, keys)
    if keys.gradient_flow:
        return joined(found, _along_the_flow(field, keys))
    found = joined(found, _along_cooling(field, keys, wants_bare_charge))
    return joined(found, call_all("measure_smoothed", field, keys))


def _along_cooling(
    field: GaugeField, keys: GaugeMeasurement, wants_bare_charge: bool
) -> dict[str, Any]:
    if "cooling" not in keys.save:
        bare = {"Q_bare": field.charge()} if wants_bare_charge else {}
        field.cool(keys.cooling_steps)
        return bare | _clover(field)
    history = [_clover(field)]
    for _ in range(keys.cooling_steps):
        field.cool(1)
        history.append(_clover(field))
    return history[-1] | {
        "Q_bare": history[0]["Q_clover"],
        "cooling_step": np.arange(len(history)),
        "E_clover_cooling": np.array([own["E_clover"] for own in history]),
        "Q_clover_cooling": np.array([own["Q_clover"] for own in history]),
    }


def _along_the_flow(field: GaugeField, keys: GaugeMeasurement) -> dict[str, Any]:
    """The smoothed field is that at `gradient_flow`, though the flow may go on to `flow_until`."""
    end = keys.gradient_flow
    times = graded_times(end) if keys.flow_grid == "graded" else _even_times(end)
    times = np.append(times, times_beyond(end, keys.flow_until))
    history = []
    smoothed = field
    for t in field.flow_through(times, action=keys.flow_action):
        history.append(_clover(field))
        if t == end:
            found = joined(history[-1], call_all("measure_smoothed", field, keys))
            if keys.observables and t < times[-1]:
                smoothed = field.copy()
    field.data = smoothed.data
    return found | {
        "Q_bare": history[0]["Q_clover"],
        "t_flow": times,
        "E_flow": np.array([own["E_clover"] for own in history]),
        "Q_flow": np.array([own["Q_clover"] for own in history]),
    }


def scales_beside_cooling(field: GaugeField, keys: GaugeMeasurement, index: int) -> dict[str, Any]:
    """The flow of a copy of every `flow_every`-th field, in a run whose Q comes from cooling.

    One field gives t0 to about 15%, but χ only to 140%. So only a few need the flow. The others
    get zeros, by which the analysis knows them.
    """
    if not keys.uses("flow_every"):
        return {}
    times = graded_times(keys.flow_until)
    history = np.zeros((3, len(times)))
    if index % keys.flow_every == 0:
        flowed = field.copy()
        for k, t in enumerate(flowed.flow_through(times, action=keys.flow_action)):
            E, q = flowed.densities()
            history[:, k] = t, E[field.middle].mean(), q.sum()
    return dict(zip(("t_flow", "E_flow", "Q_flow"), history, strict=True))


def _even_times(end: float) -> np.ndarray:
    """At least 12 equal intervals of the flow time, each of at most 0.3."""
    return np.linspace(0, end, max(12, math.ceil(end / 0.3)) + 1)


def _clover(field: GaugeField) -> dict[str, Any]:
    E, q = field.densities()
    E_slices = E.mean(axis=(1, 2, 3))
    Q_slices = q.sum(axis=(1, 2, 3))
    found = {"E_clover": E_slices[field.middle].mean(), "Q_clover": Q_slices.sum()}
    if field.boundary != "open":
        in_space = q.sum(axis=0)
        others = in_space.sum(axis=(1, 2)), in_space.sum(axis=(0, 2)), in_space.sum(axis=(0, 1))
        found["chi_prime"] = _chi_prime([Q_slices, *others]) / q.size
    return found | {"E_slices": E_slices, "Q_slices": Q_slices}


def _chi_prime(slices_by_axis: list[np.ndarray]) -> float:
    """V χ' = Σ_xy |x - y|² q(x) q(y) / 8.

    |x - y|² is a sum over the axes, and each term needs only the charges of the slices across one.
    """
    total = 0.0
    for slices in slices_by_axis:
        apart = abs(np.subtract.outer(range(len(slices)), range(len(slices))))
        total += slices @ np.minimum(apart, len(slices) - apart) ** 2 @ slices
    return total / 8
