"""Fits across runs: to zero spacing, to infinite N, and in θ. Start reading at run.py."""
