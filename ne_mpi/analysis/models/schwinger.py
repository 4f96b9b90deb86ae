"""The Schwinger model: the pion's correlator and mass, and the acceptance."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ne_mpi.analysis import style
from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Analysis, Objection
from ne_mpi.analysis.models import u1
from ne_mpi.analysis.results import Results

_LOW_ACCEPTANCE = {
    "hmc_acceptance": (0.4, "trajectories", "Raise n_therm, during which their step is set"),
    "window_acceptance": (0.1, "updates near the defects", "Choose smaller margins"),
}
_FLAT_SIGMAS = 2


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


def effective_masses(ensemble: Ensemble) -> dict[int, Any]:
    C = correlator(ensemble)
    return {t: mass for t in range(1, len(C) - 1) if (mass := mass_from(C, t)) is not None}


def plateau(ensemble: Ensemble) -> Any:
    """The first effective mass from t = L0 / 4 on that has levelled off, or else None.

    Excited states raise the masses at early t. So a mass must exceed none of the later ones by more
    than two errors of their difference, and by more than its own error. The last cannot be checked.
    """
    masses = effective_masses(ensemble)
    for t in sorted(masses)[:-1]:
        own_error = ensemble.estimate(masses[t]).error or np.inf
        falls = (ensemble.estimate(masses[t] - masses[later]) for later in masses if later > t)
        is_flat = all(fall <= max(_FLAT_SIGMAS * (error or 0), own_error) for fall, error in falls)
        if t >= ensemble.setup.theory.L[0] // 4 and is_flat:
            return masses[t]
    return None


def _derive(ensemble: Ensemble, known: Mapping[str, Any]) -> dict[str, Any]:
    return {"pion_mass": plateau(ensemble), "acceptance": known["hmc_acceptance"]}


def _annotate(results: Results, ensemble: Ensemble) -> None:
    estimates = map(ensemble.estimate, correlator(ensemble))
    results.details["pion_correlator"] = [estimate._asdict() for estimate in estimates]
    for name, (least, what, remedy) in _LOW_ACCEPTANCE.items():
        if name in ensemble.names and (rate := ensemble[name].mean()) < least:
            results.warnings.append(f"Only {rate:.1%} of the {what} are accepted. {remedy}.")


def _objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    if "pion_mass" not in results:
        yield Objection(["pion_mass"], "The effective mass has no plateau. Raise L0.")


def _sector_shifts(results: Results, ensemble: Ensemble) -> dict[str, float]:
    """Each charge gives D a mode near zero, so nothing of the fermions survives a frozen Q."""
    of_fermions = dict.fromkeys(("condensate", "pion_mass", "pion_correlator"), np.inf)
    return u1.sector_shifts(results, ensemble) | of_fermions


def _plots(results: Results, ensemble: Ensemble) -> Iterator[style.Plot]:
    masses = effective_masses(ensemble)
    caption = "The effective mass of the pion, from C(t) / C(L0 / 2)."
    plot, axes = style.new_plot("pion_mass", caption, "$t / a$", r"$a m_\pi$")
    style.draw_points(axes, list(masses), [ensemble.estimate(m) for m in masses.values()])
    if mass := results.estimates.get("pion_mass"):
        axes.axhline(mass.value, color=style.colour(1), linewidth=1, label=rf"$a m_\pi$ = {mass}")
    style.add_legend(axes)
    if "pion_correlator" not in results.withheld:
        yield plot


ANALYSIS = Analysis(
    labels={"pion_mass": "pion mass", "window_acceptance": "acceptance near the defects"},
    json_only=("hmc_acceptance", "hmc_step", "pion_correlator"),
    of_the_algorithm=("hmc_acceptance", "hmc_step", "window_acceptance"),
    main_results=("condensate", "pion_mass"),
    derive=_derive,
    annotate=_annotate,
    objections=_objections,
    sector_shifts=_sector_shifts,
    plots=_plots,
)
