"""Smoothing a field by cooling or by the flow, and the clover's columns on the way."""

from typing import Any

import numpy as np

from ne_mpi.gauge.field import GaugeField
from ne_mpi.gauge.smoothing import even_times
from ne_mpi.models.sun.measurement import GaugeMeasurement


def cool(field: GaugeField, keys: GaugeMeasurement, wants_bare_charge: bool) -> dict[str, Any]:
    """Cool the field in place."""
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


def flow(field: GaugeField, keys: GaugeMeasurement) -> dict[str, Any]:
    """Flow the field in place."""
    times = even_times(keys.gradient_flow)
    history = [_clover(field) for _ in field.flow_through(times, action=keys.flow_action)]
    return history[-1] | {
        "Q_bare": history[0]["Q_clover"],
        "t_flow": times,
        "E_flow": np.array([own["E_clover"] for own in history]),
        "Q_flow": np.array([own["Q_clover"] for own in history]),
    }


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
