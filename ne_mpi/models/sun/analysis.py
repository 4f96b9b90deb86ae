"""The scales of the gradient flow, and whether the integer charge can be trusted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Analysis, Scale
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.config.setup import Setup
from ne_mpi.models.sun.revision import fit_alpha
from ne_mpi.models.sun.theory import GaugeTheory

_AMBIGUOUS = 0.3  # A distance from the nearest integer.
_MOST_AMBIGUOUS = 0.15  # With no peaks at all, 40% lie further from it.


def reference_level(N: int) -> float:
    """What t²⟨E⟩ is at t0, and t d/dt t²⟨E⟩ at w0²."""
    return 0.3 * 3 * (N**2 - 1) / (8 * N)


def flow_times(setup: Setup, E_flow: np.ndarray) -> np.ndarray:
    return np.linspace(0, setup.measurement.gradient_flow, E_flow.shape[1])


def _scales(ensemble: Ensemble, setup: Setup, known: Mapping[str, Any]) -> dict[str, Any]:
    """A spline is linear in its data, so its value at any time is an observable like any other."""
    if "E_flow" not in ensemble.names:
        return {}
    t = flow_times(setup, ensemble["E_flow"])
    spline = CubicSpline(t, np.eye(len(t)))
    t2E = t**2 * ensemble["E_flow"]
    found = {}
    level = reference_level(setup.section(GaugeTheory).N)
    if (t0 := _crossing(ensemble, spline, t2E, level)) is not None:
        Q2 = ensemble["Q_flow"] ** 2
        at = float(t0)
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
    if missing and (time := samples[0].setup.measurement.gradient_flow):
        results.warnings.append(
            f"The flow ends at t = {time:g}, before it reaches {' and '.join(missing)}. Raise "
            "gradient_flow, or use a larger lattice, to set the scale."
        )


ANALYSIS = Analysis(
    labels={"t0sq_chi": "t0²χ", "Q2_t0": "⟨Q_clover²⟩ at t0", "alpha": "α of Q"},
    json_only=("polyakov_im", "Q_clover"),
    derive=_scales,
    annotate=_annotate,
    scale=Scale(
        name="t0",
        dimension=2,
        length="√t0",
        length_formula=r"\sqrt{t_0}",
        squared_spacing=("1/t0", "a^2/t_0"),
        usual_quantity="t0sq_chi",
        remedy="Run or measure it with a gradient_flow that goes beyond t0, or leave it out.",
        others=("w0",),
    ),
    dimensionless={"t0sq_chi": r"t_0^2 \chi"},
    is_even_in_N=True,
)
