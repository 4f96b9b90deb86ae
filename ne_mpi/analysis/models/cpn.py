"""CP(N-1): the correlation length, and the published susceptibility."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.estimate import Estimate
from ne_mpi.analysis.extension import Analysis, Objection, Ratio, Scale
from ne_mpi.analysis.models.sectors import excess_of_Q2
from ne_mpi.analysis.results import Results
from ne_mpi.models.cpn import CPNTheory

_LARGE_SIDE = 8  # In units of ξ.
_PAPERS_POINT = CPNTheory(model="cpn", N=21, beta=0.7, L=(114,))
_PUBLISHED = Estimate(0.2647e-3, 0.0004e-3), "PTBC, arXiv:1911.03384"  # Berni, Bonanno and D'Elia.


def _correlation_length(ensemble: Ensemble, known: Mapping[str, Any]) -> dict[str, Any]:
    """ξ² = (G(0) / G(p) - 1) / 4 sin²(p / 2), at the least momentum p."""
    if not {"G0", "Gp"} <= known.keys():
        return {}
    G0 = known["G0"]
    Gp = known["Gp"]
    if not 0 < float(Gp) < float(G0):
        return {"G0": G0}
    xi2 = (G0 / Gp - 1) / (4 * np.sin(np.pi / ensemble.setup.theory.L[0]) ** 2)
    return {"G0": G0, "xi": np.sqrt(xi2)}


def _objections(results: Results, ensemble: Ensemble) -> Iterator[Objection]:
    if "Gp" in results and "xi" not in results:
        remedy = ensemble.samples[0].more_rows
        yield Objection(["xi"], f"It needs 0 < Gp < G0, which the noise hides. {remedy}.")


def _sector_shifts(results: Results, ensemble: Ensemble) -> dict[str, float]:
    """At large N, ξ²χ = 1 / 2πN and ξ ∝ exp(2πβ). The energy is ∂/∂β of -ln P(Q), over 2NV."""
    if "xi" not in results:
        return {}
    theory = ensemble.setup.section(CPNTheory)
    variance = theory.volume / (2 * math.pi * theory.N * results["xi"].value ** 2)
    excess = excess_of_Q2(ensemble, variance)
    if min(theory.shape) < _LARGE_SIDE * results["xi"].value:  # There χ is lower.
        excess = max(excess, 0)
    return {"energy": math.pi * excess / (variance * theory.N * theory.volume)}


ANALYSIS = Analysis(
    labels={"xi": "ξ", "chi_prime_avg": "χ'"},
    json_only=("Gp", "Q_z", "Q_plaq", "chi_prime", "chi_prime_z", "chi_prime_plaq"),
    main_results=("xi", "xi2_chi"),
    derive=_correlation_length,
    ratios={"xi2_chi": Ratio("ξ²χ", r"\xi^2 \chi", {"xi": 2, "chi": 1})},
    objections=_objections,
    sector_shifts=_sector_shifts,
    published_chi=lambda setup: _PUBLISHED if setup.theory == _PAPERS_POINT else None,
    has_limit_at_fixed_beta=True,
    scale=Scale(
        name="xi",
        dimension=1,
        length="ξ",
        length_formula=r"\xi",
        squared_spacing=("1/ξ²", r"a^2/\xi^2"),
        usual_quantity="xi2_chi",
        large_side=_LARGE_SIDE,
        remedy="It needs the columns G0 and Gp, with 0 < Gp < G0. Raise n_ev, or leave it out.",
    ),
)
