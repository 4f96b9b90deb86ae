"""A user's model that measures G0 and Gp gets ξ, as CP(N-1) does."""

from dataclasses import replace

from ne_mpi.analysis.models import cpn

ANALYSIS = replace(cpn.ANALYSIS, sector_shifts=lambda *_: {}, published_chi=lambda _: None)
