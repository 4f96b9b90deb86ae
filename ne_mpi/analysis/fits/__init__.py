"""Fits across runs: to zero spacing, to infinite N, and in θ. Start reading at run.py."""

from ne_mpi.analysis.plotting import load_matplotlib

load_matplotlib()
