"""The pion's correlator and mass, and the acceptance."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Analysis
from ne_mpi.config.settings import Settings

if TYPE_CHECKING:
    from ne_mpi.analysis.report.rows import Row
    from ne_mpi.analysis.report.style import Plot
    from ne_mpi.analysis.results import Results
    from ne_mpi.analysis.sample import Sample

_LOW_ACCEPTANCE = {
    "hmc_acceptance": (0.4, "trajectories", "Raise n_therm, during which their step is set"),
    "window_acceptance": (0.1, "updates near the defects", "Choose smaller margins"),
}


def correlator(ensemble: Ensemble) -> list[Any]:
    """C(t) for t = 0 to L0 / 2, averaged with C(L0 - t)."""
    C = ensemble["pion_correlator"]
    return [ensemble.obs((C[:, t] + C[:, -t]) / 2) for t in range(C.shape[1] // 2 + 1)]


def mass_from(C: Sequence[Any], t: int) -> Any:
    """The m with C(t) = C(L0 / 2) cosh m (L0 / 2 - t), or None if there is none."""
    if not float(C[t]) > float(C[-1]) > 0:
        return None
    ratio = C[t] / C[-1]
    return (np.log(ratio) + np.log(1 + np.sqrt(1 - ratio**-2))) / (len(C) - 1 - t)


def _derive(ensemble: Ensemble, settings: Settings, known: Mapping[str, Any]) -> dict[str, Any]:
    mass = mass_from(correlator(ensemble), settings.L[0] // 4)
    return ({} if mass is None else {"pion_mass": mass}) | {"acceptance": known["hmc_acceptance"]}


def _annotate(results: Results, samples: Sequence[Sample]) -> None:
    ensemble = Ensemble(samples)
    estimates = map(ensemble.estimate, correlator(ensemble))
    results.details["pion_correlator"] = [estimate._asdict() for estimate in estimates]
    for name, (least, what, remedy) in _LOW_ACCEPTANCE.items():
        if name in ensemble.names and (rate := ensemble[name].mean()) < least:
            results.warnings.append(f"Only {rate:.1%} of the {what} are accepted. {remedy}.")


def _plots(row: Row) -> Iterator[Plot]:
    from ne_mpi.analysis.report import style  # Only the report loads matplotlib.

    ensemble = Ensemble([row.sample])
    C = correlator(ensemble)
    masses = {t: m for t in range(1, len(C) - 1) if (m := mass_from(C, t)) is not None}
    caption = "The pion mass from C(t) / C(L0 / 2). It should have levelled off by t = L0 / 4."
    plot, axes = style.new_plot("pion_mass", caption, "$t / a$", r"$a m_\pi$")
    style.draw_points(axes, list(masses), [ensemble.estimate(m) for m in masses.values()])
    if mass := row.results.estimates.get("pion_mass"):
        axes.axhline(mass.value, color=style.colour(1), linewidth=1, label=rf"$a m_\pi$ = {mass}")
    style.add_legend(axes)
    yield plot


ANALYSIS = Analysis(
    labels={"pion_mass": "pion mass", "window_acceptance": "acceptance near the defects"},
    json_only=("hmc_acceptance", "hmc_step"),
    derive=_derive,
    annotate=_annotate,
    plots=_plots,
)
