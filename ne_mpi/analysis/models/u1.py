"""U(1) in two dimensions."""

import math

from ne_mpi.analysis.ensemble import Ensemble
from ne_mpi.analysis.extension import Analysis
from ne_mpi.analysis.models.sectors import excess_of_Q2
from ne_mpi.analysis.results import Results


def sector_shifts(results: Results, ensemble: Ensemble) -> dict[str, float]:
    """At weak coupling χ = 1 / 4π²β, and a charge Q adds the angle 2πQ / V to each plaquette."""
    theory = ensemble.setup.theory
    excess = excess_of_Q2(ensemble, theory.volume / (4 * math.pi**2 * max(theory.beta - 0.5, 0.3)))
    return {"energy": excess * (2 * math.pi / theory.volume) ** 2 / 2}


ANALYSIS = Analysis(
    labels={"chi_prime_avg": "χ'"},
    json_only=("Q_plaq", "chi_prime", "chi_prime_plaq"),
    sector_shifts=sector_shifts,
)
