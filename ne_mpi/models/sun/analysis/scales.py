"""The scales t0 and w0 of the gradient flow."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.results import Results
from ne_mpi.config.setup import Setup
from ne_mpi.models.sun.theory import GaugeTheory


def reference_level(N: int) -> float:
    """What t²⟨E⟩ is at t0, and t d/dt t²⟨E⟩ at w0²."""
    return 0.3 * 3 * (N**2 - 1) / (8 * N)


def flow_times(ensemble: Ensemble, setup: Setup) -> np.ndarray:
    """Runs that do not store them have equal steps."""
    if "t_flow" in ensemble.names:
        return np.asarray(ensemble["t_flow"][0], float)
    return np.linspace(0, setup.measurement.gradient_flow, ensemble["E_flow"].shape[1])


def derive(ensemble: Ensemble, setup: Setup) -> dict[str, Any]:
    """A spline is linear in its data, so its value at any time is an observable like any other."""
    if "E_flow" not in ensemble.names:
        return {}
    t = flow_times(ensemble, setup)
    spline = CubicSpline(t, np.eye(len(t)))
    t2E = t**2 * ensemble["E_flow"]
    found = {}
    level = reference_level(setup.section(GaugeTheory).N)
    if (t0 := _crossing(ensemble, spline, t2E, level)) is not None:
        Q2 = ensemble["Q_flow"] ** 2
        at = float(t0)
        slope = float(ensemble.weights @ Q2 @ spline(at, 1)) / len(Q2)
        found["t0"] = t0
        found["Q2_t0"] = ensemble.obs(Q2 @ spline(at)) + slope * (t0 - at)
    if (w0_squared := _crossing(ensemble, spline, t * (t2E @ spline(t, 1).T), level)) is not None:
        found["w0"] = np.sqrt(w0_squared)
    return found


def _crossing(ensemble: Ensemble, spline: CubicSpline, curves: np.ndarray, level: float) -> Any:
    """The time at which the mean curve first reaches the level, as an `Obs`, or else None."""
    mean = CubicSpline(spline.x, ensemble.weights @ curves / len(curves))
    if not len(times := mean.solve(level, extrapolate=False)):
        return None
    time = float(times[0])
    return time - (ensemble.obs(curves @ spline(time)) - level) / float(mean(time, 1))


def annotate(results: Results, ensemble: Ensemble, setup: Setup) -> None:
    missing = [name for name in ("t0", "w0") if name not in results.estimates]
    if missing and (time := setup.measurement.gradient_flow):
        results.warnings.append(
            f"The flow ends at t = {time:g}, before it reaches {' and '.join(missing)}. Raise "
            "gradient_flow, or use a larger lattice, to set the scale."
        )
