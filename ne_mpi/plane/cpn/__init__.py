"""CP(N-1) with the Symanzik action. Start reading at action.py, and then model.py."""

from dataclasses import replace

from ne_mpi.lattice.defect import Defect

C1 = 4 / 3
C2 = -1 / 12


def defect_of_moves(defect: Defect) -> Defect:
    """The same links with round regions, since local moves gain little from the corners."""
    return replace(defect, defect_shape="round")
