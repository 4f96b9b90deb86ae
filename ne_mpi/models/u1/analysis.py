"""How the results are printed."""

from ne_mpi.analysis.extension import Analysis

ANALYSIS = Analysis(
    labels={"chi_prime_avg": "χ'"}, json_only=("Q_plaq", "chi_prime", "chi_prime_plaq")
)
