"""The correlation length, and the published susceptibility."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.extension import Analysis, Scale
from ne_mpi.config.setup import Setup
from ne_mpi.models.cpn import CPNTheory

_PAPERS_POINT = CPNTheory(model="cpn", N=21, beta=0.7, L=(114,))
_PUBLISHED = Estimate(0.2647e-3, 0.0004e-3), "PTBC, arXiv:1911.03384"  # Berni, Bonanno and D'Elia.


def _correlation_length(_: Ensemble, setup: Setup, known: Mapping[str, Any]) -> dict[str, Any]:
    """ξ² = (G(0) / G(p) - 1) / 4 sin²(p / 2), at the least momentum p."""
    if not {"G0", "Gp"} <= known.keys():
        return {}
    G0 = known["G0"]
    Gp = known["Gp"]
    if not 0 < float(Gp) < float(G0):
        return {"G0": G0}
    xi2 = (G0 / Gp - 1) / (4 * np.sin(np.pi / setup.theory.L[0]) ** 2)
    return {"G0": G0, "xi": np.sqrt(xi2), "xi2_chi": xi2 * known["chi"]}


ANALYSIS = Analysis(
    labels={"xi": "ξ", "xi2_chi": "ξ²χ", "chi_prime_avg": "χ'"},
    json_only=("Gp", "Q_z", "Q_plaq", "chi_prime", "chi_prime_z", "chi_prime_plaq"),
    derive=_correlation_length,
    published_chi=lambda setup: _PUBLISHED if setup.theory == _PAPERS_POINT else None,
    scale=Scale(
        name="xi",
        dimension=1,
        length="ξ",
        length_formula=r"\xi",
        squared_spacing=("1/ξ²", r"a^2/\xi^2"),
        usual_quantity="xi2_chi",
        remedy="It needs the columns G0 and Gp, with 0 < Gp < G0. Raise n_ev, or leave it out.",
    ),
    dimensionless={"xi2_chi": r"\xi^2 \chi"},
)
