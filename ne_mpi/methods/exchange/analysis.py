"""The couplings, swap rates and round trips are recorded just as those of PTBC."""

from ne_mpi.methods.ptbc.analysis import ANALYSIS

__all__ = ["ANALYSIS"]
