"""The HTML report and its figures."""

from ne_mpi.analysis.plotting import load_matplotlib

load_matplotlib()
