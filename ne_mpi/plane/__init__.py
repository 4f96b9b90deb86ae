"""The two-dimensional models, as fields and kernels. Nothing here knows of configs or runs.

All three have U(1) links (links.py), which are swept in batches (batches.py). u1.py is the
shortest model to read. The adapters in models/ build each from a run's keys.
"""

from ne_mpi.lattice.defect import Defect, Sides
from ne_mpi.lattice.patches import Patches


def patches_of(shape: Sides, defect: Defect, widest_margin: int, reach: int) -> Patches:
    """Where the local moves of a round take place, for an action of this reach."""
    return Patches(shape, defect.L_d, max(1, widest_margin), reach)
