"""From stored rows to results: reweighting, errors, the verdict, fits and the report.

Start reading at summary.py. No kernel and no MPI is loaded.
"""
