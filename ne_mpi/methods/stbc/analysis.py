"""The round trips of c."""

from ne_mpi.analysis.extension import Analysis
from ne_mpi.methods.ptbc.analysis import add_round_trips

ANALYSIS = Analysis(annotate=add_round_trips)
