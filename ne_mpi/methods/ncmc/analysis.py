"""The acceptance of local moves."""

from collections.abc import Mapping
from typing import Any

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Analysis
from ne_mpi.analysis.sample import Sample
from ne_mpi.config.setup import Setup

_LEAST_ACCEPTANCE = 0.05


def _acceptance(ensemble: Ensemble, setup: Setup, known: Mapping[str, Any]) -> dict[str, Any]:
    """Without thermalisation, no move comes before the first measurement."""
    if "acceptance" not in ensemble.names:
        return {}
    has_moved = ensemble["prior_visits"] > 0
    if not has_moved.any():
        return {"acceptance": None}
    return {
        "acceptance": ensemble.unweighted(ensemble["acceptance"]) / ensemble.unweighted(has_moved)
    }


def _rejections(sample: Sample) -> str | None:
    acceptance = sample.columns["acceptance"].mean()
    if acceptance >= _LEAST_ACCEPTANCE or not sample.has_errors:
        return None
    return (
        f"Only {acceptance:.1%} of the moves are accepted, so they do little to move Q. Raise "
        "n_step, or shorten the defect."
    )


ANALYSIS = Analysis(derive=_acceptance, diagnose=_rejections)
