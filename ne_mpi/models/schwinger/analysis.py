"""The pion's correlator and mass, and the acceptance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Analysis
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample
from ne_mpi.config.setup import Setup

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


def _derive(ensemble: Ensemble, setup: Setup, known: Mapping[str, Any]) -> dict[str, Any]:
    mass = mass_from(correlator(ensemble), setup.theory.L[0] // 4)
    return ({} if mass is None else {"pion_mass": mass}) | {"acceptance": known["hmc_acceptance"]}


def _annotate(results: Results, samples: Sequence[Sample]) -> None:
    ensemble = Ensemble(samples)
    estimates = map(ensemble.estimate, correlator(ensemble))
    results.details["pion_correlator"] = [estimate._asdict() for estimate in estimates]
    for name, (least, what, remedy) in _LOW_ACCEPTANCE.items():
        if name in ensemble.names and (rate := ensemble[name].mean()) < least:
            results.warnings.append(f"Only {rate:.1%} of the {what} are accepted. {remedy}.")


ANALYSIS = Analysis(
    labels={"pion_mass": "pion mass", "window_acceptance": "acceptance near the defects"},
    json_only=("hmc_acceptance", "hmc_step"),
    derive=_derive,
    annotate=_annotate,
)
