"""SU(N) gauge fields in four dimensions. Start reading at field.py.

This package knows nothing of configs, analysis or ranks. action.py and regions.py load no numba.
"""
