"""Reweighting, errors, diagnostics, figures and the report. No kernel and no MPI is loaded."""
