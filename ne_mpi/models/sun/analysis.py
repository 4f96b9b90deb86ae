"""The integer charge, the scales of the gradient flow, and their figures."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import CubicSpline

from ne_mpi.analysis.extension import Analysis
from ne_mpi.config.settings import Settings
from ne_mpi.records import Columns

if TYPE_CHECKING:
    from ne_mpi.analysis.ensemble import Ensemble
    from ne_mpi.analysis.report.rows import Row
    from ne_mpi.analysis.report.style import Plot
    from ne_mpi.analysis.results import Results
    from ne_mpi.analysis.sample import Sample

log = logging.getLogger(__name__)
_AMBIGUOUS = 0.3  # A distance from the nearest integer.
_MOST_AMBIGUOUS = 0.15  # With no peaks at all, 40% lie further from it.
_USUAL_ALPHA = 1.25


def fit_alpha(clover: np.ndarray) -> float:
    """The α from 1 to 2 with the least ⟨(α Q - round(α Q))²⟩."""
    Q, counts = np.unique(np.round(abs(clover), 3), return_counts=True)
    alphas = np.linspace(1, 2, 1001)
    return float(min(alphas, key=lambda alpha: counts @ (alpha * Q - np.rint(alpha * Q)) ** 2))


def _rounded(clover: np.ndarray) -> np.ndarray:
    return np.asarray(np.rint(fit_alpha(clover) * clover) + 0.0)  # Adding 0.0 turns -0.0 into 0.0.


def _integer_charge(columns: Columns) -> Columns:
    """Q = round(α Q_clover). Each amount of smoothing has its own α."""
    found = {"Q": _rounded(columns["Q_clover"])}
    if "Q_clover_cooling" in columns:
        found["Q_cooling"] = np.column_stack([*map(_rounded, columns["Q_clover_cooling"].T)])
    return found


def _integer_charge_of_one(values: dict[str, float], run: Columns | None) -> dict[str, float]:
    clover = values["Q_clover"]
    alpha = fit_alpha(run["Q_clover"]) if run else 1.0
    if not run and round(clover) != round(_USUAL_ALPHA * clover):
        log.warning(
            "Q is round(α Q_clover), and one field cannot tell α, so this takes α = 1. An "
            f"ensemble may well give α = {_USUAL_ALPHA}, and so another Q."
        )
    return {"Q": round(alpha * clover) + 0.0, "alpha": alpha}


def reference_level(N: int) -> float:
    """What t²⟨E⟩ is at t0, and t d/dt t²⟨E⟩ at w0²."""
    return 0.3 * 3 * (N**2 - 1) / (8 * N)


def flow_times(settings: Settings, E_flow: np.ndarray) -> np.ndarray:
    return np.linspace(0, settings.gradient_flow, E_flow.shape[1])


def _scales(ensemble: Ensemble, settings: Settings, known: Mapping[str, Any]) -> dict[str, Any]:
    """A spline is linear in its data, so its value at any time is an observable like any other."""
    if "E_flow" not in ensemble.names:
        return {}
    t = flow_times(settings, ensemble["E_flow"])
    spline = CubicSpline(t, np.eye(len(t)))
    t2E, found = t**2 * ensemble["E_flow"], {}
    level = reference_level(settings.N)
    if (t0 := _crossing(ensemble, spline, t2E, level)) is not None:
        Q2, at = ensemble["Q_flow"] ** 2, float(t0)
        slope = float(ensemble.weights @ Q2 @ spline(at, 1)) / len(Q2)
        found = {"t0": t0, "t0sq_chi": t0**2 * known["chi"]}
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


def _annotate(results: Results, samples: Sequence[Sample]) -> None:
    for sample in samples:
        alpha = fit_alpha(sample.with_discarded["Q_clover"])
        results.details |= {"alpha": alpha} if len(samples) == 1 else {}
        distance = abs(alpha * sample.columns["Q_clover"] - sample.columns["Q"])
        if (share := np.mean(distance > _AMBIGUOUS)) > _MOST_AMBIGUOUS:
            results.warnings.append(
                (f"{sample.path}: " if len(samples) > 1 else "")
                + f"The integer Q is ambiguous: {share:.0%} of the values of α Q_clover are more "
                f"than {_AMBIGUOUS} from an integer. Smooth for longer, or raise beta."
            )
    missing = [name for name in ("t0", "w0") if name not in results.estimates]
    if missing and (time := samples[0].settings.gradient_flow):
        results.warnings.append(
            f"The flow ends at t = {time:g}, before it reaches {' and '.join(missing)}. Raise "
            "gradient_flow, or use a larger lattice, to set the scale."
        )


def _plots(row: Row) -> Iterator[Plot]:
    from ne_mpi.models.sun import figures  # Only the report loads matplotlib.

    yield figures.clover_histogram(row)
    if "E_flow" in row.sample.columns:
        yield figures.flowed_energy(row)


ANALYSIS = Analysis(
    labels={"t0sq_chi": "t0²χ", "Q2_t0": "⟨Q_clover²⟩ at t0", "alpha": "α of Q"},
    json_only=("polyakov_im", "Q_clover"),
    revise=_integer_charge,
    revise_one=_integer_charge_of_one,
    derive=_scales,
    annotate=_annotate,
    plots=_plots,
)
