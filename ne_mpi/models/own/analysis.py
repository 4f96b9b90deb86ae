"""A user's model that measures G0 and Gp gets ξ, as CP(N-1) does."""

from ne_mpi.models.cpn.analysis import ANALYSIS

__all__ = ["ANALYSIS"]
